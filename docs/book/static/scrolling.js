// Marks each table or formula that is wider than its box. book.css then says that it scrolls.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const observer = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      const scrolls = target.scrollWidth > target.clientWidth + 1;
      // In the next frame, since the sign changes the size that is being observed.
      requestAnimationFrame(() => target.classList.toggle("scrolls", scrolls));
    }
  });
  for (const box of document.querySelectorAll("article div:has(table), article div.math")) {
    if (getComputedStyle(box).overflowX !== "visible") observer.observe(box);
  }
});
