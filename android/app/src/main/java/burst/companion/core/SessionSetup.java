package burst.companion.core;

import java.util.List;

/**
 * Tries stream combinations in turn until the camera accepts one.
 *
 * <p>Each event names the combination that it is about. Camera2 can report one refusal twice, by an exception and by a
 * callback, so events about an earlier combination are ignored.
 */
public final class SessionSetup {
    public interface Camera {
        /** Opens the device; {@link #onOpened} follows. */
        void open(Streams streams);

        void setPreviewBufferSize(Dimensions size);

        /** Creates the session; {@link #onConfigured} or {@link #onRefused} follows. */
        void configure(Streams streams);

        /** Closes the device. A refusal can leave it broken, so the next combination gets a new one. */
        void closeDevice();

        /** Starts the preview. The notice is empty unless the frames differ from those first asked for. */
        void start(Streams streams, String notice);

        void fail(String reason);
    }

    private final Camera camera;
    private final List<Streams> candidates;
    private int index;

    public SessionSetup(Camera camera, List<Streams> candidates) {
        this.camera = camera;
        this.candidates = candidates;
    }

    public void begin() {
        camera.open(candidates.get(0));
    }

    public boolean isCurrent(Streams streams) {
        return index < candidates.size() && candidates.get(index) == streams;
    }

    public void onOpened(Streams streams) {
        if (!isCurrent(streams)) return;
        // A TextureView resets the size to its own after a resume, even while the device opens. The session reads it.
        camera.setPreviewBufferSize(streams.preview);
        camera.configure(streams);
    }

    public void onConfigured(Streams streams) {
        if (!isCurrent(streams)) return;
        Streams wanted = candidates.get(0);
        boolean same = streams.lens == wanted.lens && streams.raw == wanted.raw;
        camera.start(streams, same ? "" : "The phone refused " + wanted + ", and gives " + streams + ". ");
    }

    public void onRefused(Streams streams) {
        if (!isCurrent(streams)) return;
        camera.closeDevice();
        if (++index < candidates.size()) camera.open(candidates.get(index));
        else camera.fail("The phone refused even " + streams + ".");
    }
}
