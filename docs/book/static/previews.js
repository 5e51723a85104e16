// Puts a passage under each search result, and the results that hold the whole phrase first. See search_previews.py.
(() => {
  const phrase = (new URLSearchParams(location.search).get("q") ?? "").toLowerCase().trim().replace(/\s+/g, " ");
  const words = phrase.split(" ");
  const BEFORE = 80; // characters of a preview before the phrase
  const LENGTH = 240;

  const holds = (passage, text) => passage.text.toLowerCase().includes(text);
  const merit = (passage) => (holds(passage, phrase) ? Infinity : words.filter((word) => holds(passage, word)).length);

  function bestPassage(page, anchor) {
    const all = PASSAGES[page] ?? [];
    const within = all.filter((passage) => passage.anchors.includes(anchor.replace("#", "")));
    const candidates = within.length ? within : all;
    return candidates.reduce((best, passage) => (merit(passage) > merit(best) ? passage : best), candidates[0]);
  }

  function preview({ text }) {
    const found = [phrase, ...words].map((each) => text.toLowerCase().indexOf(each)).find((at) => at >= 0) ?? 0;
    const start = found > BEFORE ? text.lastIndexOf(" ", found - BEFORE) + 1 : 0;
    const end = text.indexOf(" ", start + LENGTH);
    const paragraph = document.createElement("p");
    paragraph.className = "context";
    paragraph.textContent = (start ? "… " : "") + (end < 0 ? text.slice(start) : text.slice(start, end) + " …");
    _highlightText(paragraph, phrase, "highlighted");
    return paragraph;
  }

  Scorer.score = ([page, , anchor, , score]) => {
    const passage = bestPassage(page, anchor);
    return passage && holds(passage, phrase) ? score + 100 : score;
  };

  // Sphinx adds the results one by one.
  const root = new URL(document.documentElement.dataset.content_root, location.href);
  new MutationObserver(() => {
    for (const link of document.querySelectorAll("#search-results li > a:not([data-previewed])")) {
      link.dataset.previewed = "yes";
      const page = decodeURIComponent(link.pathname.slice(root.pathname.length)).replace(/\.html$/, "");
      const passage = bestPassage(page, link.hash);
      if (passage) link.parentElement.append(preview(passage));
    }
  }).observe(document.getElementById("search-results"), { childList: true, subtree: true });
})();
