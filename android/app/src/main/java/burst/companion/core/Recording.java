package burst.companion.core;

import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Executor;

/**
 * One press of the shutter, from the first request to the finished folder. {@code I} is an image, {@code R} its result.
 *
 * <p>Every method runs on the camera thread. A frame is requested only when a buffer is sure to be free for it, so a
 * burst longer than the memory holds slows to the disk's pace, and loses nothing.
 */
public final class Recording<I, R> {
    public interface Camera<I, R> {
        Clocks clocks();

        /** Starts that many frames; each must end in {@link #onResult} or {@link #onFailure}. */
        void request(int count);

        FrameFacts describe(I image, R result);

        /** Called on the disk thread. */
        void encode(I image, R result, OutputStream out) throws IOException;

        void release(I image);

        /** Called once, after the last {@link #release}. The folder is null if nothing was saved. */
        void finished(File folder, String message);
    }

    private enum Stage { WAITING, SHOOTING, TAIL, SAVING }

    /** With long exposures, the camera adds its own frame times to this. */
    private static final long PATIENCE_NS = 3_000_000_000L;

    private final Camera<I, R> camera;
    private final CameraFacts facts;
    private final Plan plan;
    private final Imu imu;
    private final File root;
    private final Executor cameraThread, diskThread;
    private final long earliestNs, patienceNs;
    private final FramePairer<I, R> pairer = new FramePairer<>(new FramePairer.Sink<I, R>() {
        @Override
        public void paired(I image, R result) {
            save(image, result);
        }

        @Override
        public void orphaned(I image) {
            camera.release(image);
        }
    });

    /** By frame number, which is all that the report of a lost image gives. */
    private final Map<Long, Long> resultStampsNs = new HashMap<>();
    private final Set<Long> lostImages = new HashSet<>();

    private Stage stage = Stage.WAITING;
    private CaptureWriter writer;
    private int requested, answered, saving, saved;
    private long nextRequestNs, lastNewsNs, lastFrameNs;
    private String cutShort;
    /** Set by the disk thread, which then saves no further frame. */
    private volatile String diskTrouble;

    public Recording(
            Camera<I, R> camera, CameraFacts facts, Plan plan, long frameNs, Imu imu, File root,
            Executor cameraThread, Executor diskThread) {
        this.camera = camera;
        this.facts = facts;
        this.plan = plan;
        this.imu = imu;
        this.root = root;
        this.cameraThread = cameraThread;
        this.diskThread = diskThread;
        earliestNs = Math.max(nowNs() + plan.delayNs, imu.runningSinceNs + Plan.MARGIN_NS);
        patienceNs = PATIENCE_NS + 10 * frameNs;
    }

    /** Moves things on; call it every few hundredths of a second. */
    public void tick() {
        long nowNs = nowNs();
        if (stage == Stage.WAITING && nowNs >= earliestNs) {
            Clocks start = camera.clocks();
            imu.gyro.pin(start.elapsedRealtimeNs - Plan.MARGIN_NS);
            imu.accel.pin(start.elapsedRealtimeNs - Plan.MARGIN_NS);
            writer = new CaptureWriter(root, plan, facts, imu, start);
            lastFrameNs = nowNs;
            stage = Stage.SHOOTING;
        }
        if (stage == Stage.SHOOTING) shoot(nowNs);
        long tailNs = cutShort == null ? plan.tailNs : Plan.MARGIN_NS;
        if (stage == Stage.TAIL && nowNs >= lastFrameNs + tailNs) finish();
    }

    /** Whether another image may be taken from the camera's queue. */
    public boolean hasRoom() {
        return pairer.waitingImages() + saving < facts.slots;
    }

    public void onImage(long stampNs, I image) {
        lastNewsNs = nowNs();
        if (stage == Stage.SHOOTING) pairer.addImage(stampNs, image);
        else camera.release(image);
    }

    public void onResult(long frameNumber, long stampNs, R result) {
        countAnswer();
        resultStampsNs.put(frameNumber, stampNs);
        if (stage == Stage.SHOOTING && !lostImages.contains(frameNumber)) pairer.addResult(stampNs, result);
    }

    /** Stops waiting for an image. Its request still ends in a result or a failure, before this or after. */
    public void onImageLost(long frameNumber) {
        lostImages.add(frameNumber);
        Long stampNs = resultStampsNs.get(frameNumber);
        if (stampNs != null) pairer.dropResult(stampNs);
    }

    /** A request ended without a result. */
    public void onFailure() {
        countAnswer();
    }

    /** Stops now, and keeps the frames that have arrived. */
    public void interrupt(String reason) {
        if (stage == Stage.SAVING) return;
        if (cutShort == null) cutShort = reason;
        finish();
    }

    /** What to tell the photographer. */
    public String status() {
        if (stage == Stage.WAITING) return "Get ready…";
        if (stage == Stage.SHOOTING) return "Frame " + answered + " of " + plan.frames;
        long leftS = (lastFrameNs + plan.tailNs - nowNs()) / 1_000_000_000L;
        if (stage == Stage.TAIL && leftS > 1) return "Logging for " + leftS + " s more";
        return "Saving, " + saved + " done";
    }

    private void countAnswer() {
        lastNewsNs = nowNs();
        answered++;
    }

    private void shoot(long nowNs) {
        int awaited = requested - answered + pairer.waitingResults();
        if (diskTrouble != null) {
            cutShort = diskTrouble;
        } else if (awaited > 0 && nowNs - lastNewsNs > patienceNs) {
            cutShort = "The camera stopped delivering frames.";
        }
        if (cutShort != null || (requested == plan.frames && awaited == 0)) {
            pairer.clear();
            stage = Stage.TAIL;
            return;
        }
        if (awaited == 0) pairer.clear(); // No result is due, so a waiting image would block its buffer for ever.
        int count = Math.min(plan.frames - requested, facts.slots - awaited - saving);
        if (plan.intervalNs > 0) count = nowNs >= nextRequestNs ? Math.min(count, 1) : 0;
        if (count <= 0) return;
        nextRequestNs = Math.max(nextRequestNs, nowNs - plan.intervalNs / 2) + plan.intervalNs;
        if (awaited == 0) lastNewsNs = nowNs;
        requested += count;
        camera.request(count);
    }

    private void save(final I image, final R result) {
        final FrameFacts frame = camera.describe(image, result);
        final Clocks arrival = camera.clocks();
        lastFrameNs = arrival.elapsedRealtimeNs;
        saving++;
        diskThread.execute(new Runnable() {
            @Override
            public void run() {
                try {
                    if (diskTrouble == null) writer.addFrame(frame, pixels(image, result), arrival);
                } catch (IOException | RuntimeException | AssertionError | OutOfMemoryError error) {
                    diskTrouble = explain(error); // DngCreator rejects odd metadata with an AssertionError.
                }
                final int count = writer.frameCount();
                cameraThread.execute(new Runnable() {
                    @Override
                    public void run() {
                        camera.release(image);
                        saving--;
                        saved = count;
                    }
                });
            }
        });
    }

    private CaptureFolder.Content pixels(final I image, final R result) {
        return new CaptureFolder.Content() {
            @Override
            public void writeTo(OutputStream out) throws IOException {
                camera.encode(image, result, out);
            }
        };
    }

    private void finish() {
        stage = Stage.SAVING;
        pairer.clear();
        final Clocks end = camera.clocks();
        final String reason = cutShort;
        diskThread.execute(new Runnable() {
            @Override
            public void run() {
                final List<String> sentences = new ArrayList<>();
                final File folder = publish(end, diskTrouble != null ? diskTrouble : reason, sentences);
                cameraThread.execute(new Runnable() {
                    @Override
                    public void run() {
                        imu.gyro.unpin();
                        imu.accel.unpin();
                        camera.finished(folder, Json.join(sentences, " "));
                    }
                });
            }
        });
    }

    private File publish(Clocks end, String reason, List<String> sentences) {
        int count = writer == null ? 0 : writer.frameCount();
        if (reason == null && count < plan.frames) reason = "The camera dropped frames.";
        File folder = null;
        try {
            if (writer != null) writer.writeLogsAndFacts(end, reason);
        } catch (IOException error) {
            if (reason == null) reason = "The logs end early. " + explain(error);
        }
        try {
            if (writer != null) folder = writer.publish();
            if (folder == null) sentences.add("Nothing was saved.");
            else sentences.add("Saved " + count + " of " + plan.frames + " frames as " + folder.getName() + ".");
        } catch (IOException error) {
            sentences.add("The capture will be finished when the app next starts.");
        }
        if (reason != null) sentences.add(reason);
        if (folder != null && !writer.hasGyro()) sentences.add("It has no gyroscope log.");
        return folder;
    }

    private static String explain(Throwable error) {
        String text = String.valueOf(error.getMessage());
        if (text.contains("No space left") || text.contains("ENOSPC")) return "The storage is full.";
        return "A frame could not be written (" + text + ").";
    }

    private long nowNs() {
        return camera.clocks().elapsedRealtimeNs;
    }
}
