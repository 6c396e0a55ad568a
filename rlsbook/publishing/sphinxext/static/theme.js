// Mend what the theme leaves open: its search box and its drawers.

// The theme heeds Escape only while the cursor is in the box. This listens after the theme, which
// toggles the box, and before the drawers, which swallow the key.
document.addEventListener(
  "keydown",
  (event) => {
    if (event.key === "Escape") {
      document.querySelector(".search-button__wrapper")?.classList.remove("show");
    }
  },
  { capture: true },
);

// A link to a section loads no page, so the drawer would stay over it.
for (const side of ["primary", "secondary"]) {
  document.querySelector(`.bd-sidebar-${side}`)?.addEventListener("click", (event) => {
    if (event.target.closest("a[href^='#']")) {
      document.getElementById(`pst-${side}-sidebar-checkbox`).checked = false;
    }
  });
}
