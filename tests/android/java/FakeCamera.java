import burst.companion.core.*;
import java.util.*;

/** Plays scripts to the classes that set up and steer a camera, and returns the calls that they made. */
final class FakeCamera {
    static final long MS = 1_000_000;

    /** A phone whose logical camera 0 has a main, a wide, a tele and a depth camera; the main one opens by itself too. */
    static List<Lens> lenses() {
        Lens logical = lens("0", null, 24), depth = lens("5", logical, 24), front = lens("1", null, Double.NaN);
        logical.leastZoomRatio = 0.5f;
        depth.usable = false;
        front.mounting = new Mounting(270, true);
        front.rawSize = null;
        return Lens.offered(Arrays.asList(logical, lens("2", logical, 24), lens("3", logical, 12),
                lens("4", logical, 96), depth, front, lens("2", null, 24), lens("3", front, 12)));
    }

    static Lens lens(String id) {
        return lenses().stream().filter(lens -> lens.id.equals(id)).findFirst().get();
    }

    static Lens lens(String id, Lens logical, double focalMm) {
        Lens lens = new Lens();
        lens.id = id;
        lens.logical = logical;
        lens.mounting = new Mounting(90, false);
        lens.usable = true;
        lens.focalDiagonals = focalMm / 43.27;
        lens.array = new Dimensions(4000, 3000);
        lens.rawSize = new Dimensions(4000, 3000);
        lens.jpegSizes = sizes(4000, 2250, 3264, 2448, 640, 480);
        lens.previewSizes = sizes(4000, 3000, 1920, 1440, 1920, 1080, 1440, 1080, 960, 720, 640, 480, 320, 240);
        return lens;
    }

    static List<Dimensions> sizes(int... sides) {
        List<Dimensions> sizes = new ArrayList<>();
        for (int i = 0; i < sides.length; i += 2) sizes.add(new Dimensions(sides[i], sides[i + 1]));
        return sizes;
    }

    /** The camera refuses the first combinations, each twice, and a view resets the buffers while the device opens. */
    static List<Object> setUp(String id, Dimensions screen, int refusals) {
        List<Object> calls = new ArrayList<>();
        ArrayDeque<Runnable> later = new ArrayDeque<>();
        SessionSetup[] setup = new SessionSetup[1];
        setup[0] = new SessionSetup(new SessionSetup.Camera() {
            Dimensions buffers;
            int left = refusals;
            boolean open;

            public void open(Streams streams) {
                if (open) throw new AssertionError("the device is open already");
                open = true;
                buffers = screen;
                later.add(() -> setup[0].onOpened(streams));
            }

            public void setPreviewBufferSize(Dimensions size) {
                buffers = size;
            }

            public void configure(Streams streams) {
                calls.add(Arrays.asList(streams.lens.device().id, streams.lens.id, streams.raw ? "raw" : "jpeg",
                        streams.frame.toString(), buffers.toString()));
                boolean refused = left-- > 0;
                later.add(refused ? () -> setup[0].onRefused(streams) : () -> setup[0].onConfigured(streams));
                if (refused) setup[0].onRefused(streams);
            }

            public void closeDevice() {
                open = false;
            }

            public void start(Streams streams, String notice) {
                calls.add("started: " + notice);
            }

            public void fail(String reason) {
                calls.add("failed: " + reason);
            }
        }, Streams.candidates(lens(id), screen));
        setup[0].begin();
        while (!later.isEmpty()) later.poll().run();
        return calls;
    }

    /** Returns a list of calls for each step. `stale` is a result, locked and converged, of the request before. */
    static List<Object> meter(int latencyFrames, List<String> steps) {
        List<Object> log = new ArrayList<>(), calls = new ArrayList<>();
        LinkedList<Metering.Settings> sent = new LinkedList<>();
        long[] clockNs = {0};
        Metering metering = new Metering(new Metering.Camera() {
            public long nowNs() {
                return clockNs[0];
            }

            public void repeat(Metering.Settings settings) {
                sent.addFirst(settings);
                calls.add(text(settings));
            }

            public void triggerFocus(Metering.Settings settings, boolean start) {
                calls.add((start ? "focus in " : "cancel in ") + text(settings));
            }
        }, new Exposure(MS / 10, 50), new Exposure(1000 * MS, 3200), latencyFrames);
        for (String step : steps) {
            String[] words = step.split(" ");
            switch (words[0]) {
                case "auto": metering.setExposure(null); break;
                case "manual":
                    metering.setExposure(new Exposure(Long.parseLong(words[1]) * MS, Integer.parseInt(words[2])));
                    break;
                case "tap": metering.focusOn(new float[] {0.5f, 0.5f}); break;
                case "press": metering.beginCapture(); break;
                case "end": metering.endCapture(); break;
                case "searching": metering.onResult(sent.get(0), false, false); break;
                case "converged": metering.onResult(sent.get(0), true, false); break;
                case "locked": metering.onResult(sent.get(0), true, true); break;
                case "stale": metering.onResult(sent.get(1), true, true); break;
                case "wait": clockNs[0] += Long.parseLong(words[1]) * MS; break;
                case "poll": if (metering.isReady()) calls.add("burst " + text(metering.burst())); break;
                default: throw new IllegalArgumentException(step);
            }
            log.add(new ArrayList<>(calls));
            calls.clear();
        }
        return log;
    }

    static String text(Metering.Settings settings) {
        Exposure exposure = settings.exposure;
        return (exposure == null ? "auto" : exposure.timeNs / MS + " ms ISO " + exposure.iso)
                + (settings.locked ? " locked" : "") + (settings.point == null ? "" : " tapped");
    }
}
