package burst.companion.core;

import java.io.File;
import java.io.IOException;
import java.text.SimpleDateFormat;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Date;
import java.util.List;
import java.util.Locale;

/** Writes frames, tables and camera.json in the native capture layout. Used by the disk thread alone. */
final class CaptureWriter {
    private final CaptureFolder folder;
    private final Plan plan;
    private final CameraFacts camera;
    private final Imu imu;
    private final float[] gyroBiasRadS;
    private final Clocks start;
    private final List<FrameFacts> frames = new ArrayList<>();
    private long offsetHintNs;
    private boolean hasGyro;

    CaptureWriter(File root, Plan plan, CameraFacts camera, Imu imu, Clocks start) {
        String time = new SimpleDateFormat("yyyyMMdd_HHmmss", Locale.US).format(new Date(start.unixMs));
        this.folder = new CaptureFolder(root, plan.purpose + "_" + time);
        this.plan = plan;
        this.camera = camera;
        this.imu = imu;
        this.gyroBiasRadS = imu.gyroBiasRadS;
        this.start = start;
    }

    int frameCount() {
        return frames.size();
    }

    boolean hasGyro() {
        return hasGyro;
    }

    /** Afterwards the draft is a valid capture: with this frame, or on an exception without it. */
    void addFrame(FrameFacts frame, CaptureFolder.Content pixels, Clocks arrival) throws IOException {
        if (frames.isEmpty()) offsetHintNs = camera.realtime ? 0 : arrival.offsetHintNs(frame.timestampNs);
        folder.write(frameName(frames.size()), pixels);
        frames.add(frame);
        try {
            writeLogsAndFacts(arrival, "The app was closed while it saved this capture.");
            folder.write(CaptureFolder.FRAMES, frameTable());
        } catch (IOException | RuntimeException error) {
            frames.remove(frames.size() - 1);
            throw error;
        }
    }

    /** Brings the logs and camera.json up to {@code end}; {@code cutShort} is null for a whole capture. */
    void writeLogsAndFacts(Clocks end, String cutShort) throws IOException {
        if (frames.isEmpty()) return;
        long fromNs = start.elapsedRealtimeNs - Plan.MARGIN_NS;
        String gyro = imu.gyro.csv(fromNs, gyroBiasRadS), accel = imu.accel.csv(fromNs, new float[3]);
        if (gyro != null) folder.write("gyro.csv", gyro);
        hasGyro = gyro != null;
        if (accel != null) folder.write("accel.csv", accel);
        folder.write("camera.json", facts(end, cutShort).toString());
    }

    File publish() throws IOException {
        return folder.publish();
    }

    private String frameName(int index) {
        return String.format(Locale.ROOT, "frame_%03d.%s", index, camera.raw ? "dng" : "jpg");
    }

    private String frameTable() {
        StringBuilder text = new StringBuilder("file,timestamp_ns,exposure_ns,iso,focus_dioptres\n");
        for (int i = 0; i < frames.size(); i++) {
            FrameFacts frame = frames.get(i);
            text.append(frameName(i));
            for (Object cell : new Object[] {frame.timestampNs, frame.exposureNs, frame.iso, frame.focusDioptres}) {
                text.append(',').append(cell == null ? "" : cell);
            }
            text.append('\n');
        }
        return text.toString();
    }

    private Json facts(Clocks end, String cutShort) {
        FrameFacts first = frames.get(0);
        Intrinsics lens = first.intrinsics;
        Boolean optical = null, digital = null;
        for (FrameFacts frame : frames) {
            optical = either(optical, frame.opticalStabilisation);
            digital = either(digital, frame.digitalStabilisation);
        }
        return new Json()
                .put("version", 1)
                .put("focal_px", lens.focalPx)
                .put("principal_point_px", Arrays.asList(lens.centreXPx, lens.centreYPx))
                .put("lens_distortion", numbers(lens.distortion))
                .put("sensor_orientation", camera.mounting.sensorDegrees)
                .put("facing", camera.mounting.front ? "front" : "back")
                .put("readout_ns", first.skewNs == null ? null : (Object) lens.readoutNs(first.skewNs))
                .put("offset_hint_ns", offsetHintNs)
                .put("timestamp_source", camera.realtime ? "realtime" : "unknown")
                .put("clocks", new Json().put("start", start.json()).put("end", end.json()))
                .put("stabilisation", new Json().put("optical", optical).put("digital", digital))
                .put("focal_calibrated", lens.calibrated)
                .put("gyro_bias_removed_rad_s", numbers(gyroBiasRadS))
                .put("purpose", plan.purpose)
                .put("frames_requested", plan.frames)
                .put("cut_short", cutShort)
                .putAll(camera.extras);
    }

    private static List<Float> numbers(float[] values) {
        if (values == null) return null;
        List<Float> numbers = new ArrayList<>();
        for (float value : values) numbers.add(value);
        return numbers;
    }

    private static Boolean either(Boolean sofar, Boolean next) {
        return next == null || Boolean.TRUE.equals(sofar) ? sofar : next;
    }
}
