package burst.companion.core;

/** A manual exposure. Null stands for automatic exposure wherever one is expected. */
public final class Exposure {
    /** The preview keeps 15 frames a second, and a burst never queues behind slow preview frames. */
    private static final long LONGEST_PREVIEW_NS = 1_000_000_000L / 15;

    public final long timeNs;
    public final int iso;

    public Exposure(long timeNs, int iso) {
        this.timeNs = timeNs;
        this.iso = iso;
    }

    Exposure clamp(Exposure least, Exposure most) {
        return new Exposure(
                Math.max(least.timeNs, Math.min(most.timeNs, timeNs)), Math.max(least.iso, Math.min(most.iso, iso)));
    }

    /** Returns an exposure that is short enough for a live preview, and as bright as this where the ISO allows. */
    Exposure forPreview(int mostIso) {
        if (timeNs <= LONGEST_PREVIEW_NS) return this;
        long sameBrightness = Math.round((double) iso * timeNs / LONGEST_PREVIEW_NS);
        return new Exposure(LONGEST_PREVIEW_NS, (int) Math.min(mostIso, sameBrightness));
    }
}
