// List what a reader would find wrong with the open page, with every fold unfolded.
async () => {
  const article = document.querySelector("article.bd-article");
  const all = (selector) => [...article.querySelectorAll(selector)];
  for (const fold of all(".toggle-hidden")) fold.classList.remove("toggle-hidden");
  for (const fold of all("details")) fold.open = true;
  await new Promise(requestAnimationFrame);
  await Promise.allSettled(document.getAnimations().map((animation) => animation.finish()));

  const faults = [];
  const report = (kind, elements, describe = (element) => element.textContent) => {
    for (const element of elements) faults.push(`${kind}: ${describe(element).slice(0, 80)}`);
  };
  const source = (image) => image.src;

  report("formula with an error", all("mjx-merror"), (error) => error.dataset.mjxError);
  report("unknown macro", all("mjx-assistive-mml mtext[mathcolor=red]"));
  report("formula not typeset", all(".math").filter((math) => !math.querySelector("mjx-math")));
  report("error output", all(".output.stderr, .output.traceback, .problematic, .system-message"));
  report("broken image", [...document.images].filter((image) => !image.naturalWidth), source);
  // Sphinx writes an image's file name where its alt text is missing.
  report("no alt text", all("img").filter((image) => /^$|\.(png|svg)$/.test(image.alt)), source);

  report("output cut off", all(".cell_output pre").filter((box) => box.scrollWidth > box.clientWidth + 3));
  // By the boxes of its symbols, since their ink may overhang.
  const cutOff = (box) =>
    [...box.querySelectorAll("mjx-math > *")].some(
      (symbol) => symbol.getBoundingClientRect().right > box.getBoundingClientRect().right + 3,
    );
  report("formula cut off", all(".math:not(table *)").filter(cutOff));

  const prose = article.cloneNode(true);
  for (const part of prose.querySelectorAll("pre, code, .math, script, style")) part.remove();
  const markup = /\$[^$\n]*[\\_^][^$\n]*\$|\$\$|\\[a-zA-Z]{2,}|\{(glue|ref|doc)\b|```|\{\{|:\w+:`|\]\(/g;
  report("raw markup", prose.textContent.matchAll(markup), (match) =>
    prose.textContent.slice(match.index),
  );

  const width = document.documentElement.scrollWidth;
  if (width > innerWidth) faults.push(`page wider than the window: ${width} of ${innerWidth}`);
  return faults;
}
