package burst.companion.core;

/** The size of an image in pixels. Android's Size does not exist on a plain JVM. */
public final class Dimensions {
    public final int width, height;

    public Dimensions(int width, int height) {
        this.width = width;
        this.height = height;
    }

    long area() {
        return (long) width * height;
    }

    /** Returns whether this fits into the other, whichever way up either is held. */
    boolean fits(Dimensions other) {
        return Math.max(width, height) <= Math.max(other.width, other.height)
                && Math.min(width, height) <= Math.min(other.width, other.height);
    }

    boolean hasShapeOf(Dimensions other) {
        return Math.abs((double) width * other.height / height / other.width - 1) < 0.02;
    }

    @Override
    public String toString() {
        return width + "x" + height;
    }
}
