package burst.companion;

import static android.hardware.camera2.CaptureRequest.*;

import android.graphics.Rect;
import android.hardware.camera2.CameraCharacteristics;
import android.hardware.camera2.CaptureRequest;
import android.hardware.camera2.CaptureResult;
import android.hardware.camera2.params.MeteringRectangle;
import burst.companion.core.Dimensions;
import burst.companion.core.Metering;

/** Turns {@link Metering}'s settings into Camera2 requests, and Camera2's states into what it asks about. */
final class Controls {
    private static final long SHORTEST_FRAME_NS = 33_333_333L;

    private final FrameStream frames;
    /** The opened camera, whose limits a request obeys even when its frames come from a physical one. */
    private final CameraSpec spec;

    Controls(FrameStream frames) {
        this.frames = frames;
        spec = frames.spec.device();
    }

    boolean canFocus() {
        return focusMode(false) != CONTROL_AF_MODE_OFF;
    }

    /** Returns whether exposure and white balance have stopped searching. */
    boolean converged(CaptureResult result) {
        Integer ae = result.get(CaptureResult.CONTROL_AE_STATE), awb = result.get(CaptureResult.CONTROL_AWB_STATE);
        return (ae == null || (ae != CONTROL_AE_STATE_INACTIVE && ae != CONTROL_AE_STATE_SEARCHING))
                && (awb == null || (awb != CONTROL_AWB_STATE_INACTIVE && awb != CONTROL_AWB_STATE_SEARCHING));
    }

    /** Returns whether the lens has stopped and the locks hold. */
    boolean locked(CaptureResult result) {
        Integer af = result.get(CaptureResult.CONTROL_AF_STATE), ae = result.get(CaptureResult.CONTROL_AE_STATE);
        Integer awb = result.get(CaptureResult.CONTROL_AWB_STATE);
        boolean aeLocks = can(CameraCharacteristics.CONTROL_AE_LOCK_AVAILABLE);
        boolean awbLocks = can(CameraCharacteristics.CONTROL_AWB_LOCK_AVAILABLE);
        return (af == null || !canFocus() || af == CONTROL_AF_STATE_FOCUSED_LOCKED
                       || af == CONTROL_AF_STATE_NOT_FOCUSED_LOCKED)
                && (ae == null || !aeLocks || ae == CONTROL_AE_STATE_LOCKED)
                && (awb == null || !awbLocks || awb == CONTROL_AWB_STATE_LOCKED);
    }

    void applyTo(CaptureRequest.Builder request, Metering.Settings settings) {
        boolean tapped = settings.point != null;
        request.set(CONTROL_MODE, CONTROL_MODE_AUTO);
        request.set(CONTROL_AF_MODE, focusMode(tapped));
        request.set(CONTROL_AE_MODE, settings.exposure != null ? CONTROL_AE_MODE_OFF : CONTROL_AE_MODE_ON);
        if (settings.exposure != null) {
            request.set(SENSOR_EXPOSURE_TIME, settings.exposure.timeNs);
            request.set(SENSOR_SENSITIVITY, settings.exposure.iso);
            request.set(SENSOR_FRAME_DURATION, Math.max(frames.frameNs(settings.exposure.timeNs), SHORTEST_FRAME_NS));
        }
        if (can(CameraCharacteristics.CONTROL_AE_LOCK_AVAILABLE)) request.set(CONTROL_AE_LOCK, settings.locked);
        if (can(CameraCharacteristics.CONTROL_AWB_LOCK_AVAILABLE)) request.set(CONTROL_AWB_LOCK, settings.locked);
        if (tapped && has(CameraCharacteristics.CONTROL_MAX_REGIONS_AF))
            request.set(CONTROL_AF_REGIONS, regionAround(settings.point));
        if (tapped && has(CameraCharacteristics.CONTROL_MAX_REGIONS_AE))
            request.set(CONTROL_AE_REGIONS, regionAround(settings.point));
        if (frames.spec.zoomRatio() != 1) setIfKnown(request, NewerApi.ZOOM_RATIO, frames.spec.zoomRatio());

        // Whatever moves the picture without the phone makes the gyro wrong about it.
        request.set(CONTROL_VIDEO_STABILIZATION_MODE, CONTROL_VIDEO_STABILIZATION_MODE_OFF);
        setIfOffered(request, LENS_OPTICAL_STABILIZATION_MODE, LENS_OPTICAL_STABILIZATION_MODE_OFF,
                CameraCharacteristics.LENS_INFO_AVAILABLE_OPTICAL_STABILIZATION);
        setIfKnown(request, NewerApi.DISTORTION_CORRECTION, 0);
        setIfKnown(request, NewerApi.ENABLE_ZSL, false); // It would hand out frames from before the locks.
        if (frames.facts.raw) {
            request.set(STATISTICS_LENS_SHADING_MAP_MODE, STATISTICS_LENS_SHADING_MAP_MODE_ON);
        } else {
            // The merge does both better, from frames that have had neither.
            setIfOffered(request, EDGE_MODE, EDGE_MODE_OFF, CameraCharacteristics.EDGE_AVAILABLE_EDGE_MODES);
            setIfOffered(request, NOISE_REDUCTION_MODE, NOISE_REDUCTION_MODE_OFF,
                    CameraCharacteristics.NOISE_REDUCTION_AVAILABLE_NOISE_REDUCTION_MODES);
            request.set(JPEG_QUALITY, (byte) 98);
            request.set(JPEG_ORIENTATION, 0);
        }
    }

    private MeteringRectangle[] regionAround(float[] point) {
        Dimensions array = spec.array;
        int side = array.width / 8;
        int left = Math.max(0, Math.min(array.width - side - 1, Math.round(point[0] * array.width) - side / 2));
        int top = Math.max(0, Math.min(array.height - side - 1, Math.round(point[1] * array.height) - side / 2));
        Rect area = new Rect(left, top, left + side, top + side);
        return new MeteringRectangle[] {new MeteringRectangle(area, MeteringRectangle.METERING_WEIGHT_MAX)};
    }

    private int focusMode(boolean tapped) {
        boolean auto = spec.offers(CameraCharacteristics.CONTROL_AF_AVAILABLE_MODES, CONTROL_AF_MODE_AUTO);
        boolean continuous =
                spec.offers(CameraCharacteristics.CONTROL_AF_AVAILABLE_MODES, CONTROL_AF_MODE_CONTINUOUS_PICTURE);
        if (continuous && (!tapped || !auto)) return CONTROL_AF_MODE_CONTINUOUS_PICTURE;
        return auto ? CONTROL_AF_MODE_AUTO : CONTROL_AF_MODE_OFF;
    }

    private boolean can(CameraCharacteristics.Key<Boolean> key) {
        return Boolean.TRUE.equals(spec.characteristics.get(key));
    }

    private boolean has(CameraCharacteristics.Key<Integer> key) {
        Integer count = spec.characteristics.get(key);
        return count != null && count > 0;
    }

    private void setIfOffered(
            CaptureRequest.Builder request, Key<Integer> key, int mode, CameraCharacteristics.Key<int[]> modes) {
        if (spec.offers(modes, mode)) request.set(key, mode);
    }

    private <T> void setIfKnown(CaptureRequest.Builder request, Key<T> key, T value) {
        if (spec.characteristics.getAvailableCaptureRequestKeys().contains(key)) request.set(key, value);
    }
}
