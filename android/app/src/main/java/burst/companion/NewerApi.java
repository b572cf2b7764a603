package burst.companion;

import android.hardware.camera2.CameraAccessException;
import android.hardware.camera2.CameraCaptureSession;
import android.hardware.camera2.CameraCharacteristics;
import android.hardware.camera2.CameraDevice;
import android.hardware.camera2.CaptureRequest;
import android.hardware.camera2.CaptureResult;
import android.hardware.camera2.TotalCaptureResult;
import android.os.Handler;
import android.util.Range;
import android.view.Surface;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/**
 * Reaches, by reflection, the public parts of Camera2 that are newer than API 23, which the app is compiled against.
 * A key is null on an Android that lacks it.
 */
@SuppressWarnings("unchecked")
final class NewerApi {
    static final CameraCharacteristics.Key<float[]> STATED_DISTORTION =
            constant(CameraCharacteristics.class, "LENS_DISTORTION");
    static final CameraCharacteristics.Key<Range<Float>> ZOOM_RATIO_RANGE =
            constant(CameraCharacteristics.class, "CONTROL_ZOOM_RATIO_RANGE");
    static final CaptureRequest.Key<Float> ZOOM_RATIO = constant(CaptureRequest.class, "CONTROL_ZOOM_RATIO");
    static final CaptureRequest.Key<Boolean> ENABLE_ZSL = constant(CaptureRequest.class, "CONTROL_ENABLE_ZSL");
    static final CaptureRequest.Key<Integer> DISTORTION_CORRECTION =
            constant(CaptureRequest.class, "DISTORTION_CORRECTION_MODE");
    static final CaptureResult.Key<Integer> APPLIED_CORRECTION =
            constant(CaptureResult.class, "DISTORTION_CORRECTION_MODE");
    static final CaptureResult.Key<float[]> DISTORTION = constant(CaptureResult.class, "LENS_DISTORTION");

    private NewerApi() {}

    static <T> T get(CameraCharacteristics characteristics, CameraCharacteristics.Key<T> key) {
        return key == null ? null : characteristics.get(key);
    }

    static <T> T get(CaptureResult result, CaptureResult.Key<T> key) {
        return key == null ? null : result.get(key);
    }

    /** Returns the cameras behind a logical one, in order; none before API 28. */
    static Set<String> physicalIds(CameraCharacteristics logical) {
        try {
            Object ids = CameraCharacteristics.class.getMethod("getPhysicalCameraIds").invoke(logical);
            return new TreeSet<>((Set<String>) ids);
        } catch (ReflectiveOperationException absent) {
            return Collections.emptySet();
        }
    }

    /** Returns one physical camera's part of a result, or null. */
    static CaptureResult physicalResult(TotalCaptureResult result, String id) {
        try {
            Object results = TotalCaptureResult.class.getMethod("getPhysicalCameraResults").invoke(result);
            return ((Map<String, CaptureResult>) results).get(id);
        } catch (ReflectiveOperationException absent) {
            return null;
        }
    }

    /** Creates a session whose surfaces are all fed by one physical camera of the device. */
    static void createPhysicalSession(
            CameraDevice device, String id, List<Surface> surfaces, CameraCaptureSession.StateCallback events,
            Handler handler) throws CameraAccessException {
        try {
            Class<?> type = Class.forName("android.hardware.camera2.params.OutputConfiguration");
            List<Object> outputs = new ArrayList<>();
            for (Surface surface : surfaces) {
                Object output = type.getConstructor(Surface.class).newInstance(surface);
                type.getMethod("setPhysicalCameraId", String.class).invoke(output, id);
                outputs.add(output);
            }
            CameraDevice.class
                    .getMethod("createCaptureSessionByOutputConfigurations", List.class,
                            CameraCaptureSession.StateCallback.class, Handler.class)
                    .invoke(device, outputs, events, handler);
        } catch (InvocationTargetException error) {
            if (error.getCause() instanceof CameraAccessException) throw (CameraAccessException) error.getCause();
            throw new IllegalArgumentException(error.getCause());
        } catch (ReflectiveOperationException absent) {
            throw new UnsupportedOperationException(absent);
        }
    }

    private static <T> T constant(Class<?> owner, String name) {
        try {
            return (T) owner.getField(name).get(null);
        } catch (ReflectiveOperationException absent) {
            return null;
        }
    }
}
