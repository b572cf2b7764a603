package burst.companion.core;

/**
 * Steers exposure, focus and white balance: lets them converge, locks them, and only then goes to manual exposure.
 *
 * <p>Camera2 leaves it to the device what focus and white balance do while automatic exposure is off, unless they were
 * locked before. So every new focus in manual exposure passes through automatic exposure.
 */
public final class Metering {
    public interface Camera {
        long nowNs();

        /** Replaces the preview's repeating request. Its results go to {@link #onResult} with these settings. */
        void repeat(Settings settings);

        /** Sends one request that starts or cancels the focus; a repeating one would do so on every frame. */
        void triggerFocus(Settings settings, boolean start);
    }

    /** What one request asks for. */
    public static final class Settings {
        /** Null is automatic. */
        public final Exposure exposure;
        /** Whether white balance and automatic exposure are locked. */
        public final boolean locked;
        /** Where to focus and meter, as shares of the array's width and height; or null. */
        public final float[] point;

        Settings(Exposure exposure, boolean locked, float[] point) {
            this.exposure = exposure;
            this.locked = locked;
            this.point = point;
        }
    }

    private enum Stage { FREE, CONVERGING, LOCKING, HELD }

    /** In the dark some cameras never report convergence or a lock; a burst is then better than none. */
    private static final long CONVERGING_PATIENCE_NS = 1_000_000_000L, LOCKING_PATIENCE_NS = 3_000_000_000L;
    private static final long LONGEST_AUTO_FRAME_NS = 200_000_000L;
    private static final int ASSUMED_LATENCY_FRAMES = 4;

    private final Camera camera;
    private final Exposure least, most;
    private final int latencyFrames;
    private Stage stage = Stage.FREE;
    private Settings preview;
    private Exposure manual, chosen;
    private float[] point;
    private boolean shooting, focusTriggered;
    private long deadlineNs;
    private int results;

    /**
     * @param least with {@code most}, the camera's limits; null if it has no manual exposure
     * @param latencyFrames how many frames a new exposure takes to come into force; 0 with per-frame control,
     *     and negative if the camera does not know
     */
    public Metering(Camera camera, Exposure least, Exposure most, int latencyFrames) {
        this.camera = camera;
        this.least = least;
        this.most = most;
        this.latencyFrames = latencyFrames < 0 ? ASSUMED_LATENCY_FRAMES : latencyFrames;
    }

    /** Chooses the exposure; the first call starts the preview. During a capture, the choice waits for its end. */
    public void setExposure(Exposure wanted) {
        chosen = wanted == null || least == null ? null : wanted.clamp(least, most);
        if (shooting) return;
        boolean sameMode = preview != null && (chosen == null) == (manual == null);
        manual = chosen;
        if (!sameMode) restart();
        else if (stage == Stage.HELD) enter(Stage.HELD);
    }

    /** Focuses and meters on a point, until the end of the next capture. */
    public void focusOn(float[] tapped) {
        if (shooting) return;
        point = tapped;
        restart();
    }

    /** Begins to lock everything for a capture, which may start once {@link #isReady}. */
    public void beginCapture() {
        shooting = true;
        if (stage == Stage.FREE) enter(Stage.CONVERGING);
        else if (stage == Stage.HELD && point == null) restart(); // The locks may date from another scene.
        else if (stage == Stage.HELD) enter(Stage.HELD);
    }

    public void endCapture() {
        shooting = false;
        manual = chosen;
        point = null;
        restart();
    }

    /** Returns whether the burst's settings can take effect from its first frame. Call it often while waiting. */
    public boolean isReady() {
        boolean late = camera.nowNs() > deadlineNs;
        if (stage == Stage.HELD) return manual == null || results >= latencyFrames || late;
        if (late) advance();
        return false;
    }

    /** Returns the settings for the burst's frames. */
    public Settings burst() {
        return new Settings(manual, true, point);
    }

    /** Returns the time that a frame of the burst is exposed, or with automatic exposure a bound on it. */
    public long exposureBoundNs() {
        return manual == null ? LONGEST_AUTO_FRAME_NS : manual.timeNs;
    }

    /**
     * Takes note of a preview frame.
     *
     * @param converged whether exposure and white balance have stopped searching
     * @param locked whether they and the focus all report a lock, as far as the camera has them
     */
    public void onResult(Settings settings, boolean converged, boolean locked) {
        if (settings != preview) return; // It was under way before the last change.
        results++;
        if ((stage == Stage.CONVERGING ? converged : locked) || camera.nowNs() > deadlineNs) advance();
    }

    private void restart() {
        enter(manual != null || shooting || point != null ? Stage.CONVERGING : Stage.FREE);
        if (focusTriggered) camera.triggerFocus(preview, false);
        focusTriggered = false;
    }

    private void advance() {
        if (stage == Stage.LOCKING) {
            enter(Stage.HELD);
        } else if (stage == Stage.CONVERGING) {
            enter(manual != null || shooting ? Stage.LOCKING : Stage.FREE);
            if (!focusTriggered) camera.triggerFocus(preview, true);
            focusTriggered = true;
        }
    }

    private void enter(Stage next) {
        stage = next;
        Exposure exposure = stage == Stage.HELD ? manual : null;
        // Without per-frame control, the burst's first frames would get the preview's exposure.
        if (exposure != null && !(shooting && latencyFrames > 0)) exposure = exposure.forPreview(most.iso);
        long patienceNs = stage == Stage.CONVERGING ? CONVERGING_PATIENCE_NS : LOCKING_PATIENCE_NS;
        deadlineNs = camera.nowNs() + patienceNs + (exposure == null ? 0 : 2 * latencyFrames * exposure.timeNs);
        boolean locked = stage == Stage.LOCKING || stage == Stage.HELD;
        // An unchanged request stays, which saves the shutter a trip through the camera's pipeline.
        if (preview != null && preview.exposure == exposure && preview.locked == locked && preview.point == point)
            return;
        preview = new Settings(exposure, locked, point);
        results = 0;
        camera.repeat(preview);
    }
}
