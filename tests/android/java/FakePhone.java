import burst.companion.core.*;
import java.io.*;
import java.nio.file.Files;
import java.util.*;

/**
 * Runs a Recording against a scripted camera, sensors and disk, in simulated time, and prints what happened as JSON.
 * Arguments are key=value. Frame k's pixels are the k-th file of `source`; the gyro reads its own stamp.
 */
public final class FakePhone implements Recording.Camera<Integer, Integer> {
    static final long MS = 1_000_000, BOOT_NS = 900_000_000_000_123L, ASLEEP_NS = 7_200_000_000_000L;

    final Map<String, String> options = new HashMap<>();
    final TreeMap<Long, List<Runnable>> agenda = new TreeMap<>();
    final ArrayDeque<Integer> imageQueue = new ArrayDeque<>();
    final Set<Integer> held = new HashSet<>();
    final List<Long> stampsNs = new ArrayList<>();
    final Imu imu = new Imu();
    final Random random;
    final File[] source;
    Recording<Integer, Integer> recording;
    long nowNs = BOOT_NS, sensorFreeNs, diskFreeNs, lastImageNs, lastResultNs;
    int mostHeld, mostQueued;
    Json outcome;

    public static void main(String[] args) throws IOException {
        FakePhone phone = new FakePhone(args);
        File root = new File(phone.options.get("root"));
        System.out.print(phone.is("recover") ? new Json().put("recovered", CaptureFolder.recover(root)) : phone.run(root));
    }

    FakePhone(String[] args) {
        for (String arg : args) options.put(arg.split("=", 2)[0], arg.split("=", 2)[1]);
        Locale.setDefault(Locale.forLanguageTag("ar-EG")); // Its digits and decimal sign would ruin a table.
        random = new Random(number("seed", 0));
        source = new File(options.get("source")).listFiles();
        Arrays.sort(source);
    }

    Json run(File root) {
        CameraFacts facts = new CameraFacts();
        facts.mounting = new Mounting(90, false);
        facts.raw = source[0].getName().endsWith(".dng");
        facts.realtime = !options.containsKey("clock");
        facts.slots = number("slots", 16);
        facts.extras.put("model", "Phone \"X\" \\ \u00e9\n");
        imu.runningSinceNs = nowNs;
        imu.gyroBiasRadS = new float[] {0, 0.25f, 0};
        String mode = options.getOrDefault("mode", "burst");
        Plan plan = mode.equals("burst") ? Plan.burst(number("frames", 6))
                : mode.equals("rest") ? Plan.calibrationRest() : Plan.calibrationMotion();
        for (long ms = 0; outcome == null; ms++, nowNs += MS) {
            if (ms > 200_000) throw new AssertionError("the recording never ended");
            if (ms % 2 == 0 && !is("no_gyro")) imu.gyro.add(nowNs, ms / 1e5f, 0.25f, 1.2e-4f);
            if (ms % 5 == 0) imu.accel.add(nowNs, 0, 9.81f, 0);
            if (ms == number("press_ms", 5000)) {
                recording = new Recording<>(this, facts, plan, 33 * MS, imu, root, task -> at(nowNs, task), this::onDisk);
            }
            if (recording == null) continue;
            while (!agenda.isEmpty() && agenda.firstKey() <= nowNs) agenda.pollFirstEntry().getValue().forEach(Runnable::run);
            while (!imageQueue.isEmpty() && recording.hasRoom()) {
                int frame = imageQueue.poll();
                held.add(frame);
                mostHeld = Math.max(mostHeld, held.size());
                recording.onImage(stampsNs.get(frame), frame);
            }
            mostQueued = Math.max(mostQueued, imageQueue.size());
            if (ms == number("leave_ms", -1)) recording.interrupt("The app was left.");
            if (ms % 20 == 0) recording.tick();
        }
        return outcome;
    }

    @Override
    public Clocks clocks() {
        return new Clocks(nowNs, nowNs - ASLEEP_NS, 1_800_000_000_000L + (nowNs - BOOT_NS) / MS);
    }

    @Override
    public void request(int count) {
        String clock = options.getOrDefault("clock", "realtime");
        long behindNs = clock.equals("uptime") ? ASLEEP_NS : clock.equals("own") ? BOOT_NS : 0;
        for (int i = 0; i < count; i++) {
            int frame = stampsNs.size();
            long exposedNs = Math.max(nowNs + 10 * MS, sensorFreeNs);
            sensorFreeNs = exposedNs + 33 * MS;
            stampsNs.add(exposedNs - behindNs);
            if (frame >= number("silent_from", 1000)) continue;
            lastImageNs = Math.max(lastImageNs, exposedNs + (40 + random.nextInt(90)) * MS);
            lastResultNs = Math.max(lastResultNs, exposedNs + (40 + random.nextInt(90)) * MS);
            if (!listed("lose_images", frame)) at(lastImageNs, () -> imageQueue.add(frame));
            else if (is("report_ms")) at(lastResultNs + number("report_ms", 0) * MS, () -> recording.onImageLost(frame));
            at(lastResultNs, listed("lose_results", frame) ? recording::onFailure
                    : () -> recording.onResult(frame, stampsNs.get(frame), frame));
        }
    }

    @Override
    public FrameFacts describe(Integer image, Integer frame) {
        FrameFacts facts = new FrameFacts();
        facts.timestampNs = stampsNs.get(frame);
        float[] calibration = is("distorted") ? new float[] {3000, 3000, 2000, 1500, 0} : null;
        float[] distortion = {0.03f, -0.09f, 0.06f, 1e-4f, -0.002f};
        facts.intrinsics =
                Intrinsics.ofSensor(calibration, distortion, is("legacy") ? Double.NaN : 3000, 4000, 3000).scaledTo(64, 48);
        if (is("legacy")) return facts;
        facts.exposureNs = 20 * MS;
        facts.iso = 100 + frame;
        facts.skewNs = 24 * MS;
        facts.focusDioptres = 0.5f;
        facts.opticalStabilisation = listed("stabilised", frame);
        facts.digitalStabilisation = false;
        return facts;
    }

    @Override
    public void encode(Integer image, Integer result, OutputStream out) throws IOException {
        if (!held.contains(image)) throw new Error("image " + image + " was read after its release");
        byte[] bytes = Files.readAllBytes(source[image % source.length].toPath());
        JpegOrientation.set(bytes, 6);
        out.write(bytes, 0, 100);
        out.flush();
        if (image == number("full_at", -1)) throw new IOException("write failed: ENOSPC (No space left on device)");
        if (image == number("bad_metadata_at", -1)) throw new AssertionError("no colour matrix");
        if (image == number("die_at", -1)) Runtime.getRuntime().halt(9);
        out.write(bytes, 100, bytes.length - 100);
    }

    @Override
    public void release(Integer image) {
        if (!held.remove(image)) throw new Error("image " + image + " was released twice");
    }

    @Override
    public void finished(File folder, String message) {
        outcome = new Json().put("folder", folder == null ? null : folder.getPath()).put("message", message)
                .put("stamps_ns", stampsNs).put("leaked", held.size()).put("most_held", mostHeld)
                .put("most_queued", mostQueued).put("boot_ns", BOOT_NS).put("asleep_ns", ASLEEP_NS);
    }

    void onDisk(Runnable task) {
        diskFreeNs = Math.max(diskFreeNs, nowNs) + number("disk_ms", 80) * MS;
        at(diskFreeNs, task);
    }

    void at(long whenNs, Runnable task) {
        agenda.computeIfAbsent(whenNs, unused -> new ArrayList<>()).add(task);
    }

    boolean is(String key) {
        return options.containsKey(key);
    }

    int number(String key, int otherwise) {
        return is(key) ? Integer.parseInt(options.get(key)) : otherwise;
    }

    boolean listed(String key, int frame) {
        return Arrays.asList(options.getOrDefault(key, "").split(",")).contains(Integer.toString(frame));
    }
}
