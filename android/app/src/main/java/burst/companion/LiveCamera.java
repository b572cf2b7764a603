package burst.companion;

import android.graphics.SurfaceTexture;
import android.hardware.camera2.CameraAccessException;
import android.hardware.camera2.CameraCaptureSession;
import android.hardware.camera2.CameraDevice;
import android.hardware.camera2.CameraManager;
import android.hardware.camera2.CaptureRequest;
import android.hardware.camera2.CaptureResult;
import android.hardware.camera2.TotalCaptureResult;
import android.media.Image;
import android.media.ImageReader;
import android.os.SystemClock;
import burst.companion.core.Exposure;
import burst.companion.core.Imu;
import burst.companion.core.Metering;
import burst.companion.core.Plan;
import burst.companion.core.Streams;
import java.io.File;
import java.util.Collections;
import java.util.List;

/**
 * Sends one camera's requests, from opening to closing; it is never opened twice. The methods that the screen calls
 * hand their work to the camera thread, which alone touches the fields.
 */
final class LiveCamera implements Connection.Listener, Metering.Camera {
    /** Called on the camera thread. */
    interface Listener {
        /** The notice is empty unless the streams differ from those first asked for. */
        void onReady(LiveCamera camera, Streams streams, String notice);

        void onStatus(String text);

        /** The outcome of a shot, or why the camera is gone. */
        void onMessage(String text);

        void onExposure(long exposureNs, int iso);
    }

    private static final long TICK_MS = 20;

    private final Imu imu;
    private final Listener listener;
    private Connection connection;
    private Streams streams;
    private String notice;
    private Controls controls;
    /** Null until there is a session. */
    private Metering metering;
    private Exposure wanted;
    private boolean prepared, closed;
    private Shot shot;

    LiveCamera(Imu imu, Listener listener) {
        this.imu = imu;
        this.listener = listener;
    }

    void open(
            final CameraManager manager, final SurfaceTexture texture, final List<Streams> candidates,
            final long memoryBytes) {
        Threads.CAMERA.post(new Step() {
            @Override
            void take() {
                connection = new Connection(manager, texture, candidates, memoryBytes, LiveCamera.this);
                connection.begin();
            }
        });
    }

    /** Null is automatic. */
    void setExposure(final Exposure exposure) {
        Threads.CAMERA.post(new Step() {
            @Override
            void take() {
                wanted = exposure;
                if (metering != null) metering.setExposure(exposure);
            }
        });
    }

    void focus(final float x, final float y) {
        Threads.CAMERA.post(new Step() {
            @Override
            void take() {
                if (metering != null) metering.focusOn(streams.lens.deviceFromPreview(x, y));
            }
        });
    }

    void shoot(final Plan plan, final int phoneDegrees, final File root) {
        Threads.CAMERA.post(new Step() {
            @Override
            void take() {
                if (!prepared || shot != null) return;
                long frameNs = connection.frames.frameNs(metering.exposureBoundNs());
                shot = new Shot(LiveCamera.this, connection.frames, plan, frameNs, phoneDegrees, imu, root);
                metering.beginCapture();
                tick.run();
            }
        });
    }

    void close() {
        Threads.CAMERA.post(new Step() {
            @Override
            void take() {
                shutDown("You left the app or changed the camera.");
            }
        });
    }

    @Override
    public void onSession(Streams granted, String difference) {
        streams = granted;
        notice = difference;
        final FrameStream frames = connection.frames;
        CameraSpec device = frames.spec.device();
        controls = new Controls(frames);
        metering = new Metering(this, device.leastExposure, device.mostExposure, device.latencyFrames());
        frames.reader.setOnImageAvailableListener(new ImageReader.OnImageAvailableListener() {
            @Override
            public void onImageAvailable(ImageReader unused) {
                collectImages.run();
            }
        }, Threads.CAMERA);
        metering.setExposure(wanted);
        new Step() {
            @Override
            void take() throws CameraAccessException {
                // Buffers allocated during the burst would slow it.
                if (frames.budget.prepare) connection.session.prepare(frames.surface);
                else onPrepared();
            }
        }.run();
    }

    @Override
    public void onPrepared() {
        prepared = true;
        listener.onReady(this, streams, notice);
    }

    @Override
    public void onLost(String reason) {
        if (closed) return;
        String advice = reason + " Leave the app and come back to try again.";
        if (shot == null) listener.onMessage(advice);
        shutDown(advice);
    }

    @Override
    public long nowNs() {
        return SystemClock.elapsedRealtimeNanos();
    }

    @Override
    public void repeat(final Metering.Settings settings) {
        new Step() {
            @Override
            void take() throws CameraAccessException {
                connection.session.setRepeatingRequest(newRequest(settings).build(), previewEvents, Threads.CAMERA);
            }
        }.run();
    }

    @Override
    public void triggerFocus(final Metering.Settings settings, final boolean start) {
        if (!controls.canFocus()) return;
        new Step() {
            @Override
            void take() throws CameraAccessException {
                CaptureRequest.Builder request = newRequest(settings);
                request.set(CaptureRequest.CONTROL_AF_TRIGGER,
                        start ? CaptureRequest.CONTROL_AF_TRIGGER_START : CaptureRequest.CONTROL_AF_TRIGGER_CANCEL);
                connection.session.capture(request.build(), null, Threads.CAMERA);
            }
        }.run();
    }

    void requestFrames(final int count) {
        new Step() {
            @Override
            void take() throws CameraAccessException {
                CaptureRequest.Builder request = newRequest(metering.burst());
                request.addTarget(connection.frames.surface);
                request.set(CaptureRequest.CONTROL_CAPTURE_INTENT, CaptureRequest.CONTROL_CAPTURE_INTENT_STILL_CAPTURE);
                connection.session.captureBurst(Collections.nCopies(count, request.build()), shot, Threads.CAMERA);
            }
        }.run();
    }

    void shotFinished(String message) {
        shot = null;
        Threads.CAMERA.removeCallbacks(tick);
        listener.onMessage(message);
        if (closed) connection.releaseFrames();
        else metering.endCapture();
    }

    /** Work for an open camera. Camera2 throws from any call once the device is lost or its surface is gone. */
    private abstract class Step implements Runnable {
        abstract void take() throws CameraAccessException;

        @Override
        public final void run() {
            try {
                if (!closed) take();
            } catch (CameraAccessException | IllegalStateException | IllegalArgumentException
                    | UnsupportedOperationException | SecurityException error) {
                onLost("The camera failed (" + error.getMessage() + ").");
            }
        }
    }

    private final Step tick = new Step() {
        @Override
        void take() {
            collectImages.run();
            boolean ready = metering.isReady();
            if (ready) shot.recording.tick();
            listener.onStatus(ready ? shot.recording.status() : "Focusing…");
            Threads.CAMERA.postDelayed(this, TICK_MS);
        }
    };

    private final Step collectImages = new Step() {
        @Override
        void take() {
            ImageReader reader = connection.frames.reader;
            // Taking more than the reader's maxImages would throw.
            for (Image image;
                    (shot == null || shot.recording.hasRoom()) && (image = reader.acquireNextImage()) != null;) {
                if (shot == null) image.close();
                else shot.recording.onImage(image.getTimestamp(), image);
            }
        }
    };

    private final CameraCaptureSession.CaptureCallback previewEvents = new CameraCaptureSession.CaptureCallback() {
        @Override
        public void onCaptureCompleted(CameraCaptureSession unused, CaptureRequest request, TotalCaptureResult result) {
            metering.onResult(
                    (Metering.Settings) request.getTag(), controls.converged(result), controls.locked(result));
            if (result.getFrameNumber() % 4 != 0) return;
            Exposure manual = metering.burst().exposure; // The preview's own may be shorter.
            Long exposureNs = result.get(CaptureResult.SENSOR_EXPOSURE_TIME);
            Integer iso = result.get(CaptureResult.SENSOR_SENSITIVITY);
            if (manual != null) listener.onExposure(manual.timeNs, manual.iso);
            else if (exposureNs != null && iso != null) listener.onExposure(exposureNs, iso);
        }
    };

    private CaptureRequest.Builder newRequest(Metering.Settings settings) throws CameraAccessException {
        CaptureRequest.Builder request = connection.device.createCaptureRequest(CameraDevice.TEMPLATE_PREVIEW);
        controls.applyTo(request, settings);
        request.addTarget(connection.preview);
        request.setTag(settings);
        return request;
    }

    private void shutDown(String reason) {
        closed = true;
        connection.close();
        // Closing the reader frees the images that the disk thread is reading, so a shot closes it when it ends.
        if (shot != null) shot.recording.interrupt(reason);
        else connection.releaseFrames();
    }
}
