for (const slider of document.querySelectorAll(".slider")) {
  const range = slider.querySelector("input");
  const follow = () => slider.style.setProperty("--split", `${range.value}%`);
  range.addEventListener("input", follow);

  // The range serves the keyboard. On phones it moves only by its thumb, so the whole picture takes the pointer.
  const drag = (event) => {
    if (!event.buttons) return;
    const box = slider.getBoundingClientRect();
    range.value = (100 * (event.clientX - box.left)) / box.width;
    follow();
  };
  slider.addEventListener("pointerdown", (event) => {
    slider.setPointerCapture(event.pointerId);
    if (event.pointerType === "mouse") drag(event); // a finger may only mean to scroll
  });
  slider.addEventListener("pointermove", drag);
  follow();
}
