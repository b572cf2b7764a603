package burst.companion.core;

import java.util.ArrayList;
import java.util.List;

/** The two outputs of a session, both from one camera: the preview and the frames. */
public final class Streams {
    private static final Dimensions FULL_HD = new Dimensions(1920, 1080), VGA = new Dimensions(640, 480);
    private static final Dimensions ANY = new Dimensions(Integer.MAX_VALUE, Integer.MAX_VALUE);

    public final Lens lens;
    public final boolean raw;
    public final Dimensions frame, preview;

    private Streams(Lens lens, boolean raw, Dimensions frame, Dimensions preview) {
        this.lens = lens;
        this.raw = raw;
        this.frame = frame;
        this.preview = preview;
    }

    /**
     * Returns the combinations to try, best first.
     *
     * <p>Camera2 guarantees a preview no larger than the screen and 1080p beside one full-size JPEG stream, and beside
     * a raw one where the camera has it. It promises neither for a physical camera, so its logical one comes last.
     */
    public static List<Streams> candidates(Lens lens, Dimensions screen) {
        List<Dimensions> onScreen = new ArrayList<>();
        for (Dimensions size : lens.previewSizes) {
            if (size.fits(screen)) onScreen.add(size);
        }
        if (onScreen.isEmpty()) onScreen.add(smallest(lens.previewSizes));
        Dimensions preview = largest(onScreen, FULL_HD, lens.array), small = largest(onScreen, VGA, lens.array);
        List<Streams> candidates = new ArrayList<>();
        for (Dimensions frame : new Dimensions[] {lens.rawSize, largest(lens.jpegSizes, ANY, lens.array)}) {
            if (frame == null) continue;
            boolean raw = candidates.isEmpty() && lens.rawSize != null;
            candidates.add(new Streams(lens, raw, frame, preview));
            if (small != preview) candidates.add(new Streams(lens, raw, frame, small));
        }
        if (lens.logical != null) candidates.addAll(candidates(lens.logical, screen));
        return candidates;
    }

    /** Returns the size of a raw frame, which is also more than a JPEG takes. */
    public long frameBytes() {
        return 2 * frame.area();
    }

    @Override
    public String toString() {
        return frame + (raw ? " DNG" : " JPEG") + " frames from camera " + lens.id;
    }

    /** Returns the largest size within the limit, of the sensor's shape if there is one; else the smallest of all. */
    private static Dimensions largest(List<Dimensions> sizes, Dimensions limit, Dimensions sensor) {
        Dimensions best = smallest(sizes);
        long bestScore = 0;
        for (Dimensions size : sizes) {
            long score = size.area() * (size.hasShapeOf(sensor) ? 100 : 1);
            if (size.fits(limit) && score > bestScore) {
                best = size;
                bestScore = score;
            }
        }
        return best;
    }

    private static Dimensions smallest(List<Dimensions> sizes) {
        Dimensions smallest = null;
        for (Dimensions size : sizes) {
            if (smallest == null || size.area() < smallest.area()) smallest = size;
        }
        return smallest;
    }
}
