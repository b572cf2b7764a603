package burst.companion.core;

import java.util.TreeMap;

/**
 * Brings each image together with its capture result, by timestamp.
 *
 * <p>Each kind arrives in order, but either may come first and either may be lost. So whatever is older than the
 * newest arrival of the other kind has no partner to wait for.
 */
public final class FramePairer<I, R> {
    public interface Sink<I, R> {
        void paired(I image, R result);

        /** The image has no result; its buffer must go back to the camera. */
        void orphaned(I image);
    }

    private final Sink<I, R> sink;
    private final TreeMap<Long, I> images = new TreeMap<>();
    private final TreeMap<Long, R> results = new TreeMap<>();
    private long newestImageNs = Long.MIN_VALUE;
    private long newestResultNs = Long.MIN_VALUE;

    public FramePairer(Sink<I, R> sink) {
        this.sink = sink;
    }

    public void addImage(long stampNs, I image) {
        if (stampNs <= newestImageNs) {
            sink.orphaned(image);
            return;
        }
        newestImageNs = stampNs;
        images.put(stampNs, image);
        settle(stampNs);
    }

    public void addResult(long stampNs, R result) {
        if (stampNs <= newestResultNs) return;
        newestResultNs = stampNs;
        results.put(stampNs, result);
        settle(stampNs);
    }

    /** Stops waiting for that result's image. */
    public void dropResult(long stampNs) {
        results.remove(stampNs);
    }

    public int waitingImages() {
        return images.size();
    }

    public int waitingResults() {
        return results.size();
    }

    /** Gives up on everything that still waits. */
    public void clear() {
        results.clear();
        while (!images.isEmpty()) sink.orphaned(images.pollFirstEntry().getValue());
    }

    private void settle(long stampNs) {
        if (images.containsKey(stampNs) && results.containsKey(stampNs)) {
            sink.paired(images.remove(stampNs), results.remove(stampNs));
        }
        results.headMap(newestImageNs).clear();
        while (!images.isEmpty() && images.firstKey() < newestResultNs) {
            sink.orphaned(images.pollFirstEntry().getValue());
        }
    }
}
