package burst.companion.core;

/** A camera's focal length, principal point and distortion in the pixels of one image, centres at integers. */
public final class Intrinsics {
    /** NaN when the phone tells nothing. */
    public final double focalPx;
    public final double centreXPx, centreYPx;
    public final int width, height;
    /** Whether the focal length is the maker's calibration, not the nominal one. */
    public final boolean calibrated;
    /** The share of the sensor's rows, and so of its readout time, that the image spans. */
    public final double rowShare;
    /** Brown-Conrady k1, k2, k3, p1, p2, in units of the focal length; null if unknown or corrected already. */
    public final float[] distortion;

    private Intrinsics(
            double focalPx, double centreXPx, double centreYPx, int width, int height, boolean calibrated,
            double rowShare, float[] distortion) {
        this.focalPx = focalPx;
        this.centreXPx = centreXPx;
        this.centreYPx = centreYPx;
        this.width = width;
        this.height = height;
        this.calibrated = calibrated;
        this.rowShare = rowShare;
        this.distortion = distortion;
    }

    /**
     * For the pre-correction active array, which is a DNG's active area.
     *
     * @param calibration LENS_INTRINSIC_CALIBRATION or null. Phones also report zeros, or the figures of another
     *     sensor mode, so it counts only where it agrees with the nominal lens.
     * @param distortion LENS_DISTORTION or null. It is defined about the calibration, so it counts only with that.
     * @param nominalFocalPx focal length over pixel pitch; NaN if unknown
     */
    public static Intrinsics ofSensor(
            float[] calibration, float[] distortion, double nominalFocalPx, int width, int height) {
        double focalPx = nominalFocalPx > 0 && !Double.isInfinite(nominalFocalPx) ? nominalFocalPx : Double.NaN;
        double x = width / 2.0, y = height / 2.0;
        boolean calibrated = false, distorted = false;
        if (calibration != null && calibration.length >= 4) {
            double statedPx = (calibration[0] + calibration[1]) / 2.0;
            calibrated = Double.isNaN(focalPx) ? statedPx > 0.2 * width : Math.abs(statedPx / focalPx - 1) < 0.25;
            if (calibrated) focalPx = statedPx;
            if (calibrated && Math.hypot(calibration[2] - x, calibration[3] - y) < 0.1 * width) {
                x = calibration[2];
                y = calibration[3];
                distorted = isPlausible(distortion, Math.hypot(width, height) / 2 / focalPx);
            }
        }
        // Camera2 puts pixel centres at halves.
        return new Intrinsics(focalPx, x - 0.5, y - 0.5, width, height, calibrated, 1, distorted ? distortion : null);
    }

    /**
     * Returns the same camera after Android's processing, which may have removed the distortion.
     *
     * @param correctionMode the result's DISTORTION_CORRECTION_MODE, or null. Only OFF, 0, promises that it has not.
     */
    public Intrinsics processed(Integer correctionMode) {
        float[] left = correctionMode != null && correctionMode == 0 ? distortion : null;
        return new Intrinsics(focalPx, centreXPx, centreYPx, width, height, calibrated, rowShare, left);
    }

    /** Returns the camera within SCALER_CROP_REGION. A region that is empty or leaves the image is ignored. */
    public Intrinsics croppedTo(int left, int top, int cropWidth, int cropHeight) {
        if (left < 0 || top < 0 || cropWidth <= 0 || cropHeight <= 0) return this;
        if (left + cropWidth > width || top + cropHeight > height) return this;
        return new Intrinsics(focalPx, centreXPx - left, centreYPx - top, cropWidth, cropHeight, calibrated,
                rowShare * cropHeight / height, distortion);
    }

    /** For a processed stream, which shows the largest central part that has its shape. */
    public Intrinsics scaledTo(int streamWidth, int streamHeight) {
        double scale = Math.max((double) streamWidth / width, (double) streamHeight / height);
        return new Intrinsics(
                focalPx * scale,
                (centreXPx - (width - 1) / 2.0) * scale + (streamWidth - 1) / 2.0,
                (centreYPx - (height - 1) / 2.0) * scale + (streamHeight - 1) / 2.0,
                streamWidth, streamHeight, calibrated, rowShare * streamHeight / (scale * height), distortion);
    }

    /** From first row to last, given SENSOR_ROLLING_SHUTTER_SKEW, which spans the whole sensor and one row more. */
    public long readoutNs(long skewNs) {
        return Math.round(skewNs * rowShare * (height - 1) / height);
    }

    /** Returns false for a placeholder of zeros, and for a model that folds the picture over before its corner. */
    private static boolean isPlausible(float[] k, double cornerRadius) {
        if (k == null || k.length != 5) return false;
        double size = 0, seen = 0;
        for (float term : k) size += Math.abs(term);
        if (!(size > 0 && size < 1e6)) return false;
        for (double r = 0.01; seen < cornerRadius && r < 10; r += 0.01) {
            double r2 = r * r, next = r * (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[2])));
            if (next <= seen) return false;
            seen = next;
        }
        return true;
    }
}
