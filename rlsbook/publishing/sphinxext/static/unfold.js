// The ledger links to verdicts, and some stand inside a folded solution.
function unfold() {
  const target = document.querySelector(".claim:target");
  if (!target) return;
  target.closest(".toggle-hidden")?.querySelector(".admonition-title").click();
  target.scrollIntoView({ block: "center", behavior: "instant" });
}

addEventListener("hashchange", unfold);
// Formulas change the page's height as they are set.
addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(unfold));
