package burst.companion.core;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** One camera as Android describes it: a device that can be opened, or a physical camera behind a logical one. */
public class Lens {
    public String id;
    /** The logical camera that must be opened to reach this one, or null. */
    public Lens logical;
    public Mounting mounting;
    /** Whether it takes ordinary pictures, unlike a depth sensor, and is fixed to the phone and so to its gyroscope. */
    public boolean usable;
    /** The pre-correction active array: the coordinates of raw frames, intrinsics and focus regions. */
    public Dimensions array;
    /** Null if it gives no raw frames that make a DNG. */
    public Dimensions rawSize;
    public List<Dimensions> jpegSizes, previewSizes;
    /** The focal length over the sensor's diagonal; NaN if unknown. */
    public double focalDiagonals = Double.NaN;
    /** The lower end of CONTROL_ZOOM_RATIO_RANGE. */
    public float leastZoomRatio = 1;

    private static final double FULL_FRAME_DIAGONAL_MM = 43.27;
    /** Focal lengths, relative to the logical camera's, beyond which a lens is called wide or tele. */
    private static final double WIDE = 0.85, TELE = 1.4;

    /**
     * Returns the cameras to choose from, each once and in the order found. A physical camera that can be opened by
     * itself is offered that way, since only then are its stream combinations guaranteed.
     */
    public static <L extends Lens> List<L> offered(List<L> found) {
        Set<String> direct = new HashSet<>(), taken = new HashSet<>();
        for (Lens lens : found) {
            if (lens.logical == null) direct.add(lens.id);
        }
        List<L> offered = new ArrayList<>();
        for (L lens : found) {
            boolean reachable = lens.logical == null || (lens.logical.usable && !direct.contains(lens.id));
            if (lens.usable && reachable && taken.add(lens.id)) offered.add(lens);
        }
        return offered;
    }

    /** Returns the camera that is opened, and whose limits and coordinates the requests obey. */
    public Lens device() {
        return logical == null ? this : logical;
    }

    /** Returns the zoom ratio to request. Camera2 crops a wide lens's preview and JPEGs to the logical camera's view. */
    public float zoomRatio() {
        return zoom() < WIDE ? logical.leastZoomRatio : 1;
    }

    /** Returns where a point of the preview lies in the device's array, both as shares of width and height. */
    public float[] deviceFromPreview(float x, float y) {
        float[] point = device().mounting.frameFromPreview(x, y);
        double zoom = zoom() > zoomRatio() ? zoom() / zoomRatio() : 1;
        for (int i = 0; i < 2; i++) point[i] = (float) (0.5 + (point[i] - 0.5) / zoom);
        return point;
    }

    /** Returns the name in the menu, such as "Back 4, tele 110 mm, DNG". The focal length is the 35 mm equivalent. */
    @Override
    public String toString() {
        String kind = zoom() < WIDE ? "wide " : zoom() > TELE ? "tele " : "";
        String focal = focalDiagonals > 0 ? kind + Math.round(focalDiagonals * FULL_FRAME_DIAGONAL_MM) + " mm, " : "";
        return (mounting.front ? "Front " : "Back ") + id + ", " + focal + (rawSize == null ? "JPEG" : "DNG");
    }

    private double zoom() {
        return focalDiagonals / device().focalDiagonals;
    }
}
