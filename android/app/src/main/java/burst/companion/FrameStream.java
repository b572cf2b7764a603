package burst.companion;

import static android.hardware.camera2.CameraCharacteristics.*;

import android.graphics.ImageFormat;
import android.graphics.Rect;
import android.hardware.camera2.CameraCharacteristics;
import android.hardware.camera2.CaptureResult;
import android.media.Image;
import android.media.ImageReader;
import android.os.Build;
import android.util.Size;
import android.util.SizeF;
import android.view.Surface;
import burst.companion.core.BufferBudget;
import burst.companion.core.CameraFacts;
import burst.companion.core.Dimensions;
import burst.companion.core.FrameFacts;
import burst.companion.core.Intrinsics;
import burst.companion.core.Streams;

/** Holds the buffers that a burst's frames arrive in, and says what each frame is. */
final class FrameStream {
    final CameraSpec spec;
    final CameraFacts facts = new CameraFacts();
    final BufferBudget budget;
    final ImageReader reader;
    final Surface surface;
    private final CameraCharacteristics characteristics;
    private final Dimensions size;
    private final long minFrameNs;

    FrameStream(Streams streams, long memoryBytes) {
        spec = (CameraSpec) streams.lens;
        characteristics = spec.characteristics;
        size = streams.frame;
        int format = streams.raw ? ImageFormat.RAW_SENSOR : ImageFormat.JPEG;
        minFrameNs = characteristics.get(SCALER_STREAM_CONFIGURATION_MAP)
                .getOutputMinFrameDuration(format, new Size(size.width, size.height));
        CameraCharacteristics device = spec.device().characteristics;
        Byte depth = device.get(REQUEST_PIPELINE_MAX_DEPTH);
        budget = new BufferBudget(memoryBytes, streams.frameBytes(), depth == null ? 0 : depth);
        facts.raw = streams.raw;
        facts.mounting = spec.mounting;
        facts.realtime =
                Integer.valueOf(SENSOR_INFO_TIMESTAMP_SOURCE_REALTIME).equals(device.get(SENSOR_INFO_TIMESTAMP_SOURCE));
        facts.slots = budget.slots;
        facts.extras.put("make", Build.MANUFACTURER).put("model", Build.MODEL).put("camera_id", spec.id);
        facts.extras.put("android_api", Build.VERSION.SDK_INT);
        reader = ImageReader.newInstance(size.width, size.height, format, budget.slots);
        surface = reader.getSurface();
    }

    /** Returns the least time from frame to frame at that exposure. */
    long frameNs(long exposureNs) {
        return Math.max(minFrameNs, exposureNs);
    }

    FrameFacts describe(Image image, CaptureResult result) {
        FrameFacts frame = new FrameFacts();
        Long stampNs = result.get(CaptureResult.SENSOR_TIMESTAMP);
        frame.timestampNs = stampNs != null ? stampNs : image.getTimestamp();
        frame.exposureNs = result.get(CaptureResult.SENSOR_EXPOSURE_TIME);
        frame.iso = result.get(CaptureResult.SENSOR_SENSITIVITY);
        frame.skewNs = result.get(CaptureResult.SENSOR_ROLLING_SHUTTER_SKEW);
        frame.focusDioptres = result.get(CaptureResult.LENS_FOCUS_DISTANCE);
        frame.opticalStabilisation = isOn(result.get(CaptureResult.LENS_OPTICAL_STABILIZATION_MODE));
        frame.digitalStabilisation = isOn(result.get(CaptureResult.CONTROL_VIDEO_STABILIZATION_MODE));
        frame.intrinsics = intrinsics(result);
        return frame;
    }

    private Intrinsics intrinsics(CaptureResult result) {
        float[] calibration = result.get(CaptureResult.LENS_INTRINSIC_CALIBRATION);
        if (calibration == null) calibration = characteristics.get(LENS_INTRINSIC_CALIBRATION);
        float[] distortion = NewerApi.get(result, NewerApi.DISTORTION);
        if (distortion == null) distortion = NewerApi.get(characteristics, NewerApi.STATED_DISTORTION);
        Intrinsics lens = Intrinsics.ofSensor(
                calibration, distortion, nominalFocalPx(result), spec.array.width, spec.array.height);
        if (facts.raw) return lens;
        Rect crop = result.get(CaptureResult.SCALER_CROP_REGION);
        if (crop != null) lens = lens.croppedTo(crop.left, crop.top, crop.width(), crop.height());
        return lens.processed(NewerApi.get(result, NewerApi.APPLIED_CORRECTION)).scaledTo(size.width, size.height);
    }

    private double nominalFocalPx(CaptureResult result) {
        Float focalMm = result.get(CaptureResult.LENS_FOCAL_LENGTH);
        SizeF sensorMm = characteristics.get(SENSOR_INFO_PHYSICAL_SIZE);
        Size sensorPx = characteristics.get(SENSOR_INFO_PIXEL_ARRAY_SIZE);
        if (focalMm == null || sensorMm == null || sensorPx == null) return Double.NaN;
        return (double) focalMm * sensorPx.getWidth() / sensorMm.getWidth();
    }

    private static Boolean isOn(Integer mode) {
        return mode == null ? null : Boolean.valueOf(mode != 0);
    }
}
