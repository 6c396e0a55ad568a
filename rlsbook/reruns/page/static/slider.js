// Turn each figure that has precomputed frames into one with a slider.
// Without scripts, the still figure stays as it is.
for (const holder of document.querySelectorAll("div.slider")) {
  const { label, start, values, frames } = JSON.parse(holder.dataset.slider);
  const image = holder.closest("figure").querySelector("img");
  const link = image.closest("a");
  const description = image.alt;

  const input = document.createElement("input");
  Object.assign(input, { type: "range", min: 0, max: values.length - 1, step: 1, value: start });
  input.autocomplete = "off"; // or going back restores the thumb, and not its frame
  input.setAttribute("aria-label", label);
  const name = document.createElement("span");
  name.textContent = label;
  const shown = document.createElement("output");
  shown.style.minWidth = `${Math.max(...values.map((text) => text.length))}ch`;
  holder.append(name, input, shown);

  const show = () => {
    const position = input.valueAsNumber;
    image.src = frames[position];
    if (link) link.href = frames[position];
    image.alt = `${description} Shown for ${label}: ${values[position]}.`;
    shown.value = values[position];
    input.setAttribute("aria-valuetext", values[position]);
  };
  input.addEventListener("input", () => {
    // Frames may differ by a few pixels, and the slider must not move under the pointer.
    if (!image.style.aspectRatio && image.naturalWidth) {
      image.style.aspectRatio = `${image.naturalWidth} / ${image.naturalHeight}`;
    }
    show();
  });
  for (const frame of frames) new Image().src = frame;
  show();
}
