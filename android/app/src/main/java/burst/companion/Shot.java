package burst.companion;

import android.hardware.camera2.CameraCaptureSession;
import android.hardware.camera2.CaptureFailure;
import android.hardware.camera2.CaptureRequest;
import android.hardware.camera2.CaptureResult;
import android.hardware.camera2.DngCreator;
import android.hardware.camera2.TotalCaptureResult;
import android.media.Image;
import android.os.SystemClock;
import android.view.Surface;
import burst.companion.core.Clocks;
import burst.companion.core.FrameFacts;
import burst.companion.core.Imu;
import burst.companion.core.JpegOrientation;
import burst.companion.core.Plan;
import burst.companion.core.Recording;
import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;

/** Joins one {@link Recording} to Camera2. */
final class Shot extends CameraCaptureSession.CaptureCallback implements Recording.Camera<Image, CaptureResult> {
    final Recording<Image, CaptureResult> recording;
    private final LiveCamera camera;
    private final FrameStream frames;
    private final int exifOrientation;

    Shot(LiveCamera camera, FrameStream frames, Plan plan, long frameNs, int phoneDegrees, Imu imu, File root) {
        this.camera = camera;
        this.frames = frames;
        exifOrientation = frames.facts.mounting.exifOrientation(phoneDegrees);
        recording = new Recording<>(this, frames.facts, plan, frameNs, imu, root, Threads.ON_CAMERA, Threads.DISK);
    }

    @Override
    public void onCaptureCompleted(CameraCaptureSession session, CaptureRequest request, TotalCaptureResult result) {
        Long stampNs = result.get(CaptureResult.SENSOR_TIMESTAMP);
        // Images carry the logical camera's timestamp, but only a physical camera's own result describes them.
        CaptureResult own = frames.spec.logical == null ? result : NewerApi.physicalResult(result, frames.spec.id);
        if (stampNs == null || own == null) recording.onFailure();
        else recording.onResult(result.getFrameNumber(), stampNs, own);
    }

    /** Overrides a method of API 24, which the compiler does not know. */
    public void onCaptureBufferLost(
            CameraCaptureSession session, CaptureRequest request, Surface target, long frameNumber) {
        if (target == frames.surface) recording.onImageLost(frameNumber);
    }

    @Override
    public void onCaptureFailed(CameraCaptureSession session, CaptureRequest request, CaptureFailure failure) {
        recording.onFailure();
    }

    @Override
    public Clocks clocks() {
        return new Clocks(SystemClock.elapsedRealtimeNanos(), System.nanoTime(), System.currentTimeMillis());
    }

    @Override
    public void request(int count) {
        camera.requestFrames(count);
    }

    @Override
    public FrameFacts describe(Image image, CaptureResult result) {
        return frames.describe(image, result);
    }

    @Override
    public void encode(Image image, CaptureResult result, OutputStream out) throws IOException {
        if (frames.facts.raw) {
            try (DngCreator dng = new DngCreator(frames.spec.characteristics, result)) {
                dng.setOrientation(exifOrientation).writeImage(out, image);
            }
        } else {
            ByteBuffer buffer = image.getPlanes()[0].getBuffer();
            byte[] jpeg = new byte[buffer.remaining()];
            buffer.get(jpeg);
            JpegOrientation.set(jpeg, exifOrientation);
            out.write(jpeg);
        }
    }

    @Override
    public void release(Image image) {
        image.close();
    }

    @Override
    public void finished(File folder, String message) {
        camera.shotFinished(message);
    }
}
