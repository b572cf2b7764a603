package burst.companion;

import android.graphics.SurfaceTexture;
import android.hardware.camera2.CameraAccessException;
import android.hardware.camera2.CameraCaptureSession;
import android.hardware.camera2.CameraDevice;
import android.hardware.camera2.CameraManager;
import android.view.Surface;
import burst.companion.core.Dimensions;
import burst.companion.core.SessionSetup;
import burst.companion.core.Streams;
import java.util.Arrays;
import java.util.List;

/** Joins a {@link SessionSetup} to Camera2, and owns the device and its surfaces. Used by the camera thread alone. */
final class Connection implements SessionSetup.Camera {
    interface Listener {
        /** The session takes requests for the preview. */
        void onSession(Streams streams, String notice);

        /** The buffers that {@code prepare} was asked for are there. */
        void onPrepared();

        void onLost(String reason);
    }

    CameraDevice device;
    CameraCaptureSession session;
    Surface preview;
    FrameStream frames;
    private final CameraManager manager;
    private final SurfaceTexture texture;
    private final long memoryBytes;
    private final Listener listener;
    private final SessionSetup setup;
    private boolean closed;

    Connection(
            CameraManager manager, SurfaceTexture texture, List<Streams> candidates, long memoryBytes,
            Listener listener) {
        this.manager = manager;
        this.texture = texture;
        this.memoryBytes = memoryBytes;
        this.listener = listener;
        setup = new SessionSetup(this, candidates);
    }

    void begin() {
        setup.begin();
    }

    /** Stops the camera for good. The frames' buffers stay until {@link #releaseFrames}. */
    void close() {
        closed = true;
        releaseDevice();
    }

    void releaseFrames() {
        if (frames != null) frames.reader.close();
        frames = null;
    }

    @Override
    public void open(Streams streams) {
        try {
            manager.openCamera(streams.lens.device().id, deviceEvents(streams), Threads.CAMERA);
        } catch (CameraAccessException | IllegalArgumentException | SecurityException error) {
            fail("The camera cannot be opened (" + error.getMessage() + ").");
        }
    }

    @Override
    public void setPreviewBufferSize(Dimensions size) {
        texture.setDefaultBufferSize(size.width, size.height);
    }

    @Override
    public void configure(Streams streams) {
        try {
            preview = new Surface(texture);
            frames = new FrameStream(streams, memoryBytes);
            List<Surface> surfaces = Arrays.asList(preview, frames.surface);
            CameraCaptureSession.StateCallback events = sessionEvents(streams);
            if (streams.lens.logical == null) device.createCaptureSession(surfaces, events, Threads.CAMERA);
            else NewerApi.createPhysicalSession(device, streams.lens.id, surfaces, events, Threads.CAMERA);
        } catch (CameraAccessException | IllegalArgumentException | IllegalStateException
                | UnsupportedOperationException | Surface.OutOfResourcesException refusal) {
            setup.onRefused(streams);
        }
    }

    @Override
    public void closeDevice() {
        releaseDevice();
        releaseFrames();
    }

    @Override
    public void start(Streams streams, String notice) {
        listener.onSession(streams, notice);
    }

    @Override
    public void fail(String reason) {
        listener.onLost(reason);
    }

    private void releaseDevice() {
        if (device != null) device.close();
        if (preview != null) preview.release();
        device = null;
        preview = null;
    }

    private boolean wants(Streams streams) {
        return !closed && setup.isCurrent(streams);
    }

    private CameraDevice.StateCallback deviceEvents(final Streams streams) {
        return new CameraDevice.StateCallback() {
            @Override
            public void onOpened(CameraDevice opened) {
                if (wants(streams)) {
                    device = opened;
                    setup.onOpened(streams);
                } else {
                    opened.close();
                }
            }

            @Override
            public void onDisconnected(CameraDevice lost) {
                lost.close();
                if (wants(streams)) fail("Another app took the camera.");
            }

            @Override
            public void onError(CameraDevice lost, int error) {
                lost.close();
                if (!wants(streams)) return;
                // Some devices die of a combination instead of refusing it.
                if (device != null && session == null) setup.onRefused(streams);
                else fail("The camera failed (error " + error + ").");
            }
        };
    }

    private CameraCaptureSession.StateCallback sessionEvents(final Streams streams) {
        return new CameraCaptureSession.StateCallback() {
            @Override
            public void onConfigured(CameraCaptureSession configured) {
                if (!wants(streams)) return;
                session = configured;
                setup.onConfigured(streams);
            }

            @Override
            public void onSurfacePrepared(CameraCaptureSession unused, Surface surface) {
                if (wants(streams)) listener.onPrepared();
            }

            @Override
            public void onConfigureFailed(CameraCaptureSession unused) {
                if (wants(streams)) setup.onRefused(streams);
            }
        };
    }
}
