package burst.companion;

import static android.hardware.camera2.CameraCharacteristics.*;

import android.graphics.ImageFormat;
import android.graphics.Rect;
import android.graphics.SurfaceTexture;
import android.hardware.camera2.CameraAccessException;
import android.hardware.camera2.CameraCharacteristics;
import android.hardware.camera2.CameraManager;
import android.hardware.camera2.params.StreamConfigurationMap;
import android.util.Range;
import android.util.Size;
import android.util.SizeF;
import burst.companion.core.Dimensions;
import burst.companion.core.Exposure;
import burst.companion.core.Lens;
import burst.companion.core.Mounting;
import java.util.ArrayList;
import java.util.List;

/** Reads what one camera can do from its characteristics. */
final class CameraSpec extends Lens {
    final CameraCharacteristics characteristics;
    /** The limits of manual exposure; null if the camera has none. */
    Exposure leastExposure, mostExposure;

    /** Returns the cameras to choose from. The permission must be granted, or intrinsics are hidden. */
    static List<CameraSpec> list(CameraManager manager) throws CameraAccessException {
        List<CameraSpec> found = new ArrayList<>();
        for (String id : manager.getCameraIdList()) {
            CameraSpec device = new CameraSpec(id, manager.getCameraCharacteristics(id), null);
            found.add(device);
            for (String physicalId : NewerApi.physicalIds(device.characteristics)) {
                try {
                    found.add(new CameraSpec(physicalId, manager.getCameraCharacteristics(physicalId), device));
                } catch (CameraAccessException | IllegalArgumentException hidden) {
                    // A lens that the phone will not describe must not cost the others.
                }
            }
        }
        return Lens.offered(found);
    }

    private CameraSpec(String id, CameraCharacteristics c, CameraSpec logical) {
        this.id = id;
        this.logical = logical;
        characteristics = c;
        Integer facing = c.get(LENS_FACING), degrees = c.get(SENSOR_ORIENTATION);
        StreamConfigurationMap streams = c.get(SCALER_STREAM_CONFIGURATION_MAP);
        Rect area = c.get(SENSOR_INFO_PRE_CORRECTION_ACTIVE_ARRAY_SIZE);
        if (area == null) area = c.get(SENSOR_INFO_ACTIVE_ARRAY_SIZE);
        if (facing == null || degrees == null || streams == null || area == null) return;
        mounting = new Mounting(degrees, facing == LENS_FACING_FRONT);
        array = new Dimensions(area.width(), area.height());
        rawSize = rawSize(streams);
        jpegSizes = dimensions(streams.getOutputSizes(ImageFormat.JPEG));
        previewSizes = dimensions(streams.getOutputSizes(SurfaceTexture.class));
        usable = (facing == LENS_FACING_BACK || facing == LENS_FACING_FRONT)
                && offers(REQUEST_AVAILABLE_CAPABILITIES, REQUEST_AVAILABLE_CAPABILITIES_BACKWARD_COMPATIBLE)
                && !jpegSizes.isEmpty() && !previewSizes.isEmpty();
        readOptics();
        readExposureLimits();
    }

    @Override
    public CameraSpec device() {
        return (CameraSpec) super.device();
    }

    boolean offers(Key<int[]> key, int value) {
        int[] values = characteristics.get(key);
        for (int i = 0; values != null && i < values.length; i++) {
            if (values[i] == value) return true;
        }
        return false;
    }

    /** Returns how many frames a new exposure takes to come into force; negative if unknown. */
    int latencyFrames() {
        Integer frames = characteristics.get(SYNC_MAX_LATENCY);
        return frames == null ? SYNC_MAX_LATENCY_UNKNOWN : frames;
    }

    private void readOptics() {
        float[] focalsMm = characteristics.get(LENS_INFO_AVAILABLE_FOCAL_LENGTHS);
        SizeF sensorMm = characteristics.get(SENSOR_INFO_PHYSICAL_SIZE);
        if (focalsMm != null && focalsMm.length > 0 && sensorMm != null && sensorMm.getWidth() > 0)
            focalDiagonals = focalsMm[0] / Math.hypot(sensorMm.getWidth(), sensorMm.getHeight());
        Range<Float> zoom = NewerApi.get(characteristics, NewerApi.ZOOM_RATIO_RANGE);
        if (zoom != null) leastZoomRatio = zoom.getLower();
    }

    private void readExposureLimits() {
        Range<Long> timesNs = characteristics.get(SENSOR_INFO_EXPOSURE_TIME_RANGE);
        Range<Integer> isos = characteristics.get(SENSOR_INFO_SENSITIVITY_RANGE);
        if (timesNs == null || isos == null) return;
        if (!offers(REQUEST_AVAILABLE_CAPABILITIES, REQUEST_AVAILABLE_CAPABILITIES_MANUAL_SENSOR)) return;
        leastExposure = new Exposure(timesNs.getLower(), isos.getLower());
        mostExposure = new Exposure(timesNs.getUpper(), isos.getUpper());
    }

    /** DngCreator takes only a frame of the whole pixel array or of the pre-correction active array. */
    private Dimensions rawSize(StreamConfigurationMap streams) {
        if (!offers(REQUEST_AVAILABLE_CAPABILITIES, REQUEST_AVAILABLE_CAPABILITIES_RAW)) return null;
        Integer mosaic = characteristics.get(SENSOR_INFO_COLOR_FILTER_ARRANGEMENT);
        Size[] sizes = streams.getOutputSizes(ImageFormat.RAW_SENSOR);
        if (sizes == null || mosaic == null || mosaic > SENSOR_INFO_COLOR_FILTER_ARRANGEMENT_BGGR) return null;
        Size active = new Size(array.width, array.height), whole = characteristics.get(SENSOR_INFO_PIXEL_ARRAY_SIZE);
        for (Size size : sizes) {
            if (size.equals(active) || size.equals(whole)) return new Dimensions(size.getWidth(), size.getHeight());
        }
        return null;
    }

    private static List<Dimensions> dimensions(Size[] sizes) {
        List<Dimensions> all = new ArrayList<>();
        if (sizes != null) {
            for (Size size : sizes) all.add(new Dimensions(size.getWidth(), size.getHeight()));
        }
        return all;
    }
}
