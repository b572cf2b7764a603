package burst.companion;

import android.Manifest;
import android.app.Activity;
import android.app.ActivityManager;
import android.content.Intent;
import android.content.pm.PackageManager;
import android.graphics.Point;
import android.graphics.SurfaceTexture;
import android.hardware.camera2.CameraAccessException;
import android.hardware.camera2.CameraManager;
import android.net.Uri;
import android.os.Bundle;
import android.provider.Settings;
import android.view.KeyEvent;
import android.view.MotionEvent;
import android.view.OrientationEventListener;
import android.view.TextureView;
import android.view.View;
import android.widget.TextView;
import android.widget.Toast;
import burst.companion.core.CaptureFolder;
import burst.companion.core.Dimensions;
import burst.companion.core.Streams;
import java.io.File;
import java.io.IOException;
import java.util.Collections;
import java.util.List;
import java.util.Locale;

/** Keeps a camera and the motion sensors running while the screen is in front, and passes on what the user does. */
public final class MainActivity extends Activity implements TextureView.SurfaceTextureListener, LiveCamera.Listener {
    /** Left free on the storage, for the logs and for Android. */
    private static final long SPARE_BYTES = 100_000_000L;
    private static boolean recovered;

    private Screen screen;
    private MotionSensors sensors;
    private OrientationEventListener tilt;
    private List<CameraSpec> specs = Collections.emptyList();
    private CameraSpec spec;
    private LiveCamera camera;
    /** The streams of the camera once it is ready, and how they differ from those asked for. */
    private Streams streams;
    private String notice = "";
    private int phoneDegrees;
    private boolean resumed;

    @Override
    protected void onCreate(Bundle saved) {
        super.onCreate(saved);
        sensors = new MotionSensors(this);
        tilt = new OrientationEventListener(this) {
            @Override
            public void onOrientationChanged(int degrees) {
                if (degrees != ORIENTATION_UNKNOWN) phoneDegrees = degrees;
            }
        };
        screen = new Screen(this);
        setContentView(screen.root);
        listenToScreen();
        if (!recovered) recoverDrafts();
        recovered = true;
        if (saved == null && !permitted()) requestPermissions(new String[] {Manifest.permission.CAMERA}, 0);
    }

    @Override
    protected void onResume() {
        super.onResume(); // Also follows the permission dialog, and a visit to the settings.
        resumed = true;
        sensors.start();
        tilt.enable();
        screen.shutter.setText(permitted() ? "Shoot" : "Open settings");
        if (!permitted()) screen.status.setText("Burst needs the camera permission. Allow it in the settings.");
        else if (specs.isEmpty()) listCameras();
        updateCamera();
    }

    @Override
    protected void onPause() {
        resumed = false;
        closeCamera();
        sensors.stop();
        tilt.disable();
        super.onPause();
    }

    @Override
    public boolean onKeyDown(int code, KeyEvent event) {
        if (!isShutterKey(code)) return super.onKeyDown(code, event);
        if (event.getRepeatCount() == 0) shoot();
        return true;
    }

    @Override
    public boolean onKeyUp(int code, KeyEvent event) {
        return isShutterKey(code) || super.onKeyUp(code, event);
    }

    @Override
    public void onSurfaceTextureAvailable(SurfaceTexture texture, int width, int height) {
        updateCamera();
    }

    @Override
    public void onSurfaceTextureSizeChanged(SurfaceTexture texture, int width, int height) {
        // The view has just set the buffers to its own size, which the camera may not offer.
        if (streams != null) texture.setDefaultBufferSize(streams.preview.width, streams.preview.height);
    }

    @Override
    public boolean onSurfaceTextureDestroyed(final SurfaceTexture texture) {
        closeCamera();
        Threads.CAMERA.post(new Runnable() {
            @Override
            public void run() {
                texture.release(); // Only once the camera has stopped drawing on it.
            }
        });
        return false;
    }

    @Override
    public void onSurfaceTextureUpdated(SurfaceTexture texture) {}

    @Override
    public void onReady(final LiveCamera ready, final Streams granted, final String difference) {
        Threads.MAIN.post(new Runnable() {
            @Override
            public void run() {
                if (ready != camera) return;
                streams = granted;
                notice = difference;
                screen.shapePreview(streams);
                showAdvice();
            }
        });
    }

    @Override
    public void onStatus(String text) {
        show(screen.status, text);
    }

    @Override
    public void onExposure(long exposureNs, int iso) {
        show(screen.meter, String.format(Locale.ROOT, "%.1f ms, ISO %d", exposureNs / 1e6, iso));
    }

    @Override
    public void onMessage(final String text) {
        Threads.MAIN.post(new Runnable() {
            @Override
            public void run() {
                screen.status.setText(text);
                if (!resumed) Toast.makeText(getApplicationContext(), text, Toast.LENGTH_LONG).show();
            }
        });
    }

    private void listenToScreen() {
        screen.preview.setSurfaceTextureListener(this);
        screen.preview.setOnTouchListener(new View.OnTouchListener() {
            @Override
            public boolean onTouch(View view, MotionEvent event) {
                if (event.getActionMasked() == MotionEvent.ACTION_UP && camera != null) {
                    camera.focus(event.getX() / view.getWidth(), event.getY() / view.getHeight());
                    view.performClick();
                }
                return true;
            }
        });
        screen.shutter.setOnClickListener(new View.OnClickListener() {
            @Override
            public void onClick(View view) {
                if (permitted()) shoot();
                else
                    startActivity(new Intent(Settings.ACTION_APPLICATION_DETAILS_SETTINGS,
                            Uri.fromParts("package", getPackageName(), null)));
            }
        });
        screen.onAnyChoice(new Runnable() {
            @Override
            public void run() {
                if (camera != null) showAdvice();
                updateCamera();
            }
        });
    }

    private void listCameras() {
        try {
            specs = CameraSpec.list(getSystemService(CameraManager.class));
            screen.fill(screen.camera, specs);
            if (specs.isEmpty()) screen.status.setText("This device has no camera that Burst can use.");
        } catch (CameraAccessException | IllegalArgumentException error) {
            screen.status.setText("The cameras cannot be listed (" + error.getMessage() + ").");
        }
    }

    /** Makes the camera match the screen's choices, opening it if all is ready. */
    private void updateCamera() {
        if (!resumed || specs.isEmpty() || !screen.preview.isAvailable()) return;
        CameraSpec chosen = specs.get(Math.max(0, screen.camera.getSelectedItemPosition()));
        if (chosen != spec) closeCamera();
        spec = chosen;
        screen.enableChoices(spec);
        if (camera == null) openCamera();
        camera.setExposure(screen.chosenExposure());
    }

    private void openCamera() {
        ActivityManager.MemoryInfo memory = new ActivityManager.MemoryInfo();
        getSystemService(ActivityManager.class).getMemoryInfo(memory);
        Point display = new Point();
        getWindowManager().getDefaultDisplay().getRealSize(display);
        List<Streams> candidates = Streams.candidates(spec, new Dimensions(display.x, display.y));
        screen.shapePreview(candidates.get(0));
        camera = new LiveCamera(sensors.imu, this);
        camera.open(
                getSystemService(CameraManager.class), screen.preview.getSurfaceTexture(), candidates, memory.totalMem);
    }

    private void closeCamera() {
        if (camera != null) camera.close();
        camera = null;
        streams = null;
        notice = "";
    }

    private void shoot() {
        if (streams == null) return;
        File root = captures();
        if (root == null) screen.status.setText("The storage is not available.");
        else if (root.getUsableSpace() < SPARE_BYTES + 2 * streams.frameBytes())
            screen.status.setText("The storage is full.");
        else camera.shoot(screen.plan(), phoneDegrees, root);
    }

    private void recoverDrafts() {
        Threads.DISK.execute(new Runnable() {
            @Override
            public void run() {
                try {
                    File root = captures();
                    if (root != null) CaptureFolder.recover(root);
                } catch (IOException error) {
                    onMessage("An interrupted capture could not be finished (" + error.getMessage() + ").");
                }
            }
        });
    }

    /** The app's own folder on the shared storage: it needs no permission, and adb can read it. */
    private File captures() {
        return getExternalFilesDir("captures");
    }

    private void showAdvice() {
        String warning = sensors.hasGyro() ? "" : "This device has no gyroscope, so captures have no gyro log. ";
        screen.status.setText(notice + warning + screen.advice());
    }

    private boolean permitted() {
        return checkSelfPermission(Manifest.permission.CAMERA) == PackageManager.PERMISSION_GRANTED;
    }

    private static boolean isShutterKey(int code) {
        return code == KeyEvent.KEYCODE_VOLUME_UP || code == KeyEvent.KEYCODE_VOLUME_DOWN
                || code == KeyEvent.KEYCODE_CAMERA;
    }

    private static void show(final TextView view, final String text) {
        Threads.MAIN.post(new Runnable() {
            @Override
            public void run() {
                if (!text.contentEquals(view.getText())) view.setText(text);
            }
        });
    }
}
