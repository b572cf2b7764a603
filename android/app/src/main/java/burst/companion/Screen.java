package burst.companion;

import android.content.Context;
import android.view.Gravity;
import android.view.TextureView;
import android.view.View;
import android.widget.AdapterView;
import android.widget.ArrayAdapter;
import android.widget.Button;
import android.widget.FrameLayout;
import android.widget.LinearLayout;
import android.widget.Spinner;
import android.widget.TextView;
import burst.companion.core.Exposure;
import burst.companion.core.Plan;
import burst.companion.core.Streams;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The one screen's views, and what is chosen in them. */
final class Screen {
    private static final int[] FRAMES = {4, 8, 12, 16, 24, 32};
    /** Exposures as fractions of a second. */
    private static final int[] PER_SECOND = {2000, 1000, 500, 250, 120, 100, 60, 50, 30, 25, 15, 8, 4, 2, 1};
    private static final int[] ISO = {50, 100, 200, 400, 800, 1600, 3200, 6400, 12800};
    private static final String[] MODES = {"Burst", "Calibrate: motion", "Calibrate: rest"};
    private static final String[] ADVICE = {
        "Tap to focus. Hold still until the capture is saved.",
        "In good light, aim at distant detail. Wiggle the phone a few degrees: pan, tilt and twist.",
        "Prop the phone up so that it sees a still scene. Press, let go, and leave it for a minute.",
    };

    final LinearLayout root;
    final TextureView preview;
    final Button shutter;
    final Spinner camera, mode, frames, exposure, iso;
    final TextView status, meter;
    private final Context context;
    private final FrameLayout stage;
    private float uprightAspect = 0.75f;

    Screen(Context context) {
        this.context = context;
        preview = new TextureView(context);
        stage = new FrameLayout(context) {
            @Override
            protected void onMeasure(int widthSpec, int heightSpec) {
                fitPreview(MeasureSpec.getSize(widthSpec), MeasureSpec.getSize(heightSpec));
                super.onMeasure(widthSpec, heightSpec);
            }
        };
        stage.addView(preview, new FrameLayout.LayoutParams(0, 0, Gravity.CENTER));
        status = new TextView(context);
        status.setLines(3);
        status.setGravity(Gravity.CENTER);
        meter = new TextView(context);
        meter.setGravity(Gravity.CENTER);
        camera = new Spinner(context);
        mode = spinner(Arrays.asList(MODES));
        frames = spinner(labels("", FRAMES, " frames"));
        frames.setSelection(2);
        List<String> exposures = labels("1/", PER_SECOND, " s");
        exposures.add(0, "Auto");
        exposure = spinner(exposures);
        iso = spinner(labels("ISO ", ISO, ""));
        iso.setSelection(4);
        shutter = new Button(context);
        shutter.setText("Shoot");
        shutter.setMinHeight(Math.round(72 * context.getResources().getDisplayMetrics().density));

        root = new LinearLayout(context);
        root.setOrientation(LinearLayout.VERTICAL);
        root.setFitsSystemWindows(true);
        root.setKeepScreenOn(true);
        root.addView(stage, new LinearLayout.LayoutParams(LinearLayout.LayoutParams.MATCH_PARENT, 0, 1));
        for (View view : new View[] {meter, status, row(camera, mode), row(frames, exposure, iso), shutter})
            root.addView(view);
    }

    Plan plan() {
        int chosen = mode.getSelectedItemPosition();
        if (chosen == 1) return Plan.calibrationMotion();
        return chosen == 2 ? Plan.calibrationRest() : Plan.burst(FRAMES[frames.getSelectedItemPosition()]);
    }

    String advice() {
        return ADVICE[mode.getSelectedItemPosition()];
    }

    /** Null is automatic. */
    Exposure chosenExposure() {
        int chosen = exposure.getSelectedItemPosition();
        if (chosen == 0) return null;
        return new Exposure(1_000_000_000L / PER_SECOND[chosen - 1], ISO[iso.getSelectedItemPosition()]);
    }

    void enableChoices(CameraSpec spec) {
        boolean manual = spec.device().leastExposure != null;
        exposure.setEnabled(manual);
        iso.setEnabled(manual && chosenExposure() != null);
        frames.setEnabled(mode.getSelectedItemPosition() == 0);
    }

    void shapePreview(Streams streams) {
        float aspect = (float) streams.preview.width / streams.preview.height;
        uprightAspect = streams.lens.mounting.sensorDegrees % 180 == 0 ? aspect : 1 / aspect;
        preview.requestLayout();
    }

    void fill(Spinner spinner, List<?> items) {
        spinner.setAdapter(
                new ArrayAdapter<Object>(context, android.R.layout.simple_spinner_dropdown_item, items.toArray()));
    }

    void onAnyChoice(final Runnable action) {
        for (Spinner spinner : new Spinner[] {camera, mode, exposure, iso}) {
            spinner.setOnItemSelectedListener(new AdapterView.OnItemSelectedListener() {
                @Override
                public void onItemSelected(AdapterView<?> parent, View view, int position, long id) {
                    action.run();
                }

                @Override
                public void onNothingSelected(AdapterView<?> parent) {}
            });
        }
    }

    /** A TextureView shows the picture upright for the natural orientation, which large screens may refuse to keep. */
    private void fitPreview(int width, int height) {
        int quarters = stage.getDisplay() == null ? 0 : stage.getDisplay().getRotation();
        float fitted =
                quarters % 2 == 0 ? Math.min(width, height * uprightAspect) : Math.min(height, width * uprightAspect);
        preview.getLayoutParams().width = Math.round(fitted);
        preview.getLayoutParams().height = Math.round(fitted / uprightAspect);
        preview.setRotation(-90 * quarters);
    }

    private Spinner spinner(List<String> items) {
        Spinner spinner = new Spinner(context);
        fill(spinner, items);
        return spinner;
    }

    private LinearLayout row(View... views) {
        LinearLayout row = new LinearLayout(context);
        for (View view : views)
            row.addView(view, new LinearLayout.LayoutParams(0, LinearLayout.LayoutParams.WRAP_CONTENT, 1));
        return row;
    }

    private static List<String> labels(String before, int[] values, String after) {
        List<String> labels = new ArrayList<>();
        for (int value : values) labels.add(before + value + after);
        return labels;
    }
}
