import burst.companion.core.*;
import java.io.*;
import java.nio.file.*;
import java.util.*;

/** Answers one question about the plain classes per line of input, with one line of JSON. */
public final class Probe {
    public static void main(String[] unused) throws IOException {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            System.out.println(new Json().put("answer", answer(line.split("\t"))).toString().replace("\n", ""));
        }
    }

    static Object answer(String[] words) throws IOException {
        if (words[0].equals("jpeg")) {
            byte[] bytes = Files.readAllBytes(Paths.get(words[1]));
            JpegOrientation.set(bytes, Integer.parseInt(words[2]));
            return Files.write(Paths.get(words[1]), bytes).toString();
        }
        if (words[0].equals("meter")) {
            return FakeCamera.meter(Integer.parseInt(words[1]), Arrays.asList(words).subList(2, words.length));
        }
        if (words[0].equals("distortion")) return distortion(words);
        double[] n = Arrays.stream(words).skip(1).mapToDouble(Double::parseDouble).toArray();
        switch (words[0]) {
            case "intrinsics":
                float[] calibration = {(float) n[0], (float) n[0], (float) n[1], (float) n[2], 0};
                return numbers(Intrinsics.ofSensor(calibration, null, n[3], 4000, 3000).scaledTo((int) n[4], (int) n[5]));
            case "crop":
                return numbers(Intrinsics.ofSensor(null, null, 3000, 4000, 3000)
                        .croppedTo((int) n[0], (int) n[1], (int) n[2], (int) n[3]).scaledTo(4000, 3000));
            case "lenses":
                List<Object> menu = new ArrayList<>();
                for (Lens lens : FakeCamera.lenses()) menu.add(Arrays.asList(lens.toString(), lens.device().id));
                return menu;
            case "aim":
                float[] aim = FakeCamera.lens(words[1]).deviceFromPreview((float) n[1], (float) n[2]);
                return Arrays.asList(FakeCamera.lens(words[1]).zoomRatio(), aim[0], aim[1]);
            case "setup":
                return FakeCamera.setUp(words[1], new Dimensions((int) n[1], (int) n[2]), (int) n[3]);
            case "budget":
                BufferBudget budget = new BufferBudget((long) n[0], (long) n[1], (int) n[2]);
                return Arrays.asList(budget.slots, budget.prepare);
            case "orientation":
                return new Mounting((int) n[0], n[1] > 0).exifOrientation((int) n[2]);
            case "tap":
                float[] point = new Mounting((int) n[0], n[1] > 0).frameFromPreview((float) n[2], (float) n[3]);
                return Arrays.asList(point[0], point[1]);
            default:
                return samples((long) n[0], (long) n[1]);
        }
    }

    static Object numbers(Intrinsics lens) {
        return Arrays.asList(lens.focalPx, lens.centreXPx, lens.centreYPx, lens.readoutNs(30_000_000));
    }

    /** The words are the stream, the calibration's focal length and the coefficients. */
    static Object distortion(String[] words) {
        float focalPx = Float.parseFloat(words[2]);
        float[] stated = new float[words.length - 3];
        for (int i = 0; i < stated.length; i++) stated[i] = Float.parseFloat(words[i + 3]);
        Intrinsics lens = Intrinsics.ofSensor(new float[] {focalPx, focalPx, 2000, 1500, 0}, stated, 3000, 4000, 3000);
        if (!words[1].equals("raw")) lens = lens.processed(words[1].equals("unknown") ? null : Integer.valueOf(words[1]));
        float[] k = lens.distortion;
        return k == null ? null : Arrays.asList(k[0], k[1], k[2], k[3], k[4]);
    }

    /** Feeds a sample per tick, and bad ones between, into a buffer that keeps 100 ticks. */
    static Object samples(long count, long pinned) {
        SampleBuffer buffer = new SampleBuffer(100);
        if (pinned >= 0) buffer.pin(pinned);
        for (long tick = 0; tick < count; tick++) {
            buffer.add(tick, Float.NaN, 0, 0);
            buffer.add(tick, tick, 0, 0);
            buffer.add(tick, -1, 0, 0);
            buffer.add(tick - 3, -1, 0, 0);
        }
        return Arrays.asList(buffer.size(), buffer.csv(pinned >= 0 ? pinned : count - 100, new float[3]));
    }
}
