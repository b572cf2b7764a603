package burst.companion.core;

/** How many frames the app may hold, so that all of the frame stream's buffers fit into an eighth of the memory. */
public final class BufferBudget {
    private static final int LEAST_SLOTS = 2, MOST_SLOTS = 16;
    /** Assumed where the camera does not state REQUEST_PIPELINE_MAX_DEPTH, which is usually at most this. */
    private static final int USUAL_PIPELINE_DEPTH = 8;

    /** The ImageReader's maxImages. */
    public final int slots;
    /** Whether to call prepare(), which allocates the slots and enough further buffers to fill the camera's pipeline. */
    public final boolean prepare;

    /** @param pipelineDepth 0 if unknown */
    public BufferBudget(long memoryBytes, long frameBytes, int pipelineDepth) {
        long fitting = memoryBytes / 8 / frameBytes;
        int depth = pipelineDepth > 0 ? pipelineDepth : USUAL_PIPELINE_DEPTH;
        // Where the pipeline would take most of the budget, buffers are better allocated as frames are requested:
        // a Recording never has more frames under way than slots.
        prepare = fitting - depth >= Math.max(LEAST_SLOTS, depth);
        slots = (int) Math.max(LEAST_SLOTS, Math.min(MOST_SLOTS, prepare ? fitting - depth : fitting));
    }
}
