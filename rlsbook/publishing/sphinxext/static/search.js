// Put the book's passages (see passages.py) before what only Sphinx's own search finds.
// `Search`, `Stemmer`, `stopwords` and `_finishSearch` are Sphinx's.
(() => {
  // Each accent is parted from its letter, so that "cramer" finds "Cramér".
  const parted = (text) => text.normalize("NFD");
  const passages = BOOK_PAGES.flatMap((page) =>
    page.passages.map((part) => ({ ...part, page, title: parted(part.title), text: parted(part.text) })),
  );
  const NUMBER = String.raw`(?:[a-z]\.)?\d+(?:\.\d+)*[a-z]?`;
  const IN_WORD = String.raw`[\p{L}\p{M}\p{N}_]`;
  const SNIPPET = 240; // characters
  // What a word of the query earns in each place. In the text it earns log(1 + its count).
  const EARNS = { pageTitle: 4, title: 1.5, code: 0.5, phrase: 2.5 };
  // A chapter explains what the manual and the reference pages only mention.
  const CHAPTER_FACTOR = 1.3;
  // An exercise uses what a section of its chapter explains.
  const EXERCISE_FACTOR = 0.8;

  /** The items that a query such as "exercise 3.12", "fig. 7", "(3.14a)" or "g.3" names. */
  function numbered(query) {
    const [, kind, number] = query.match(`^([a-z]{2,}|)[. -]*\\(?(${NUMBER})\\)?[.:]?$`) ?? [];
    if (!number) return [];
    const items = passages.filter(({ item }) => item);
    // A bare number is most often an exercise's.
    items.sort((a, b) => b.item.startsWith("Exercise") - a.item.startsWith("Exercise"));
    const tag = number.replace(/^[a-z]/, (letter) => letter.toUpperCase());
    const equations = passages
      .filter((part) => part.equations.some((own) => own.match(`^${literal(tag)}[a-z]?$`)))
      .map((part) => ({ ...part, item: `Equation ${tag}`, title: `Equation (${tag})` }));
    const all = query.startsWith("(") ? [...equations, ...items] : [...items, ...equations];
    return all.filter(({ item }) => {
      const [itsKind, itsNumber] = item.toLowerCase().split(" ");
      return itsNumber === number && itsKind.startsWith(kind);
    });
  }

  /** The entry of the API reference, other than a class's member, that has just this name. */
  function named(query) {
    const name = query.replace(/^(rb|rlsbook)\./, "");
    return passages.filter(({ anchor }) => {
      return anchor.endsWith(`.${name}`) && !/[A-Z]/.test(anchor.slice(0, -name.length));
    });
  }

  const literal = (word) => word.replaceAll(".", "\\.");

  /** A pattern for each word of the query. It matches the word's other forms, but no other number. */
  function patterns(query) {
    const plain = parted(query).replace(/\p{M}/gu, "");
    const accented = (word) => word.replace(/\p{L}/gu, "$&\\p{M}*");
    const words = plain.match(new RegExp(`${NUMBER}(?!${IN_WORD})|${IN_WORD}+`, "gu")) ?? [];
    return words
      .filter((word) => !stopwords.includes(word))
      .map((word) => {
        if (/\d/.test(word)) return `(?<!${IN_WORD}|\\d\\.)${literal(word)}(?!\\.?\\d)`;
        let stem = new Stemmer().stemWord(word);
        while (!word.startsWith(stem)) stem = stem.slice(0, -1); // "noisy" has the stem "noisi"
        const forms = stem.length > 3 ? `${accented(stem)}[\\p{L}\\p{M}]*` : `${accented(word)}s?`;
        return `(?<!${IN_WORD})${forms}(?!${IN_WORD})`;
      });
  }

  /** The best passage of each page that has one with all the words, the best first. */
  function ranked(words) {
    const terms = words.map((word) => new RegExp(word, "giu"));
    const phrase = new RegExp(words.join("\\W+"), "iu");
    const count = (term, text) => text.match(term)?.length ?? 0;
    const found = [];
    for (const part of terms.length ? passages : []) {
      const { title, text, code, page } = part;
      const earned = terms.map((term) => {
        const own =
          Math.log1p(count(term, text)) +
          EARNS.title * Boolean(count(term, title)) +
          EARNS.code * Boolean(count(term, code));
        return own && own + EARNS.pageTitle * Boolean(count(term, page.passages[0].title));
      });
      if (!earned.every(Boolean)) continue;
      const together = terms.length > 1 && phrase.test(`${title} ${text}`);
      const sum = earned.reduce((a, b) => a + b) + EARNS.phrase * together;
      const factor = part.item.startsWith("Exercise") ? EXERCISE_FACTOR : 1;
      found.push({ ...part, score: sum * factor * (page.chapter ? CHAPTER_FACTOR : 1) });
    }
    found.sort((a, b) => b.score - a.score);
    return found.filter((part) => part === found.find(({ page }) => page === part.page));
  }

  /** Sphinx adds members of classes, and pages whose words are far apart or in a cell's output. */
  function fromSphinx(query, before) {
    const results = Search._performSearch(...Search._parseQuery(query)).reverse();
    return results.flatMap(([name, , anchor, isObject]) => {
      const own = passages.filter(({ page }) => page.name === name);
      if (isObject) return own.filter((part) => `#${part.anchor}` === anchor);
      return before.some(({ page }) => page.name === name) ? [] : own.slice(0, 1);
    });
  }

  /** Some of the text, from a little before the first place where the most words stand together. */
  function excerpt(text, words) {
    const places = [words.join("\\W+"), ...words].map((word) => text.search(new RegExp(word, "iu")));
    const place = places.find((index) => index >= 0) ?? 0;
    const start = place < SNIPPET / 3 ? 0 : text.lastIndexOf(" ", place - SNIPPET / 3) + 1;
    const end = text.indexOf(" ", start + SNIPPET);
    return (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
  }

  /** Fill an element with text, in which the formulas are set and the words are marked. */
  function write(element, text, page, words = []) {
    const special = new RegExp(`(${["\\p{Co}", ...words].join("|")})`, "iu");
    text.split(special).forEach((piece, index) => {
      const formula = page.formulas[piece.codePointAt(0) - 0xe000];
      if (index % 2 === 0) element.append(piece);
      else if (formula) element.insertAdjacentHTML("beforeend", formula);
      else add(element, "span", { className: "highlighted", textContent: piece });
    });
  }

  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));

  function show({ page, anchor, title, text }, words) {
    const row = add(Search.output, "li");
    const link = add(row, "a", { href: `${page.name}.html${anchor && `#${anchor}`}` });
    write(link, title, page);
    if (anchor) write(add(row, "span", { className: "page" }), page.passages[0].title, page);
    write(add(row, "p", { className: "context" }), excerpt(text, words), page, words);
  }

  Search.query = (typed) => {
    const query = typed.trim().toLowerCase();
    const words = patterns(query.replace(/^(rb|rlsbook)\./, ""));
    const exact = [...numbered(query), ...named(typed.trim())];
    const parts = [...exact, ...ranked(words)];
    // Sphinx would drop a number, and list every page that has the other words.
    if (!/\b\d/.test(query)) parts.push(...fromSphinx(typed, parts));
    const same = (a, b) => a.page === b.page && a.anchor === b.anchor;
    const distinct = parts.filter((part) => part === parts.find((other) => same(part, other)));
    for (const part of new Set(distinct)) show(part, exact.includes(part) ? [] : words);
    _finishSearch(Search.output.children.length);
  };
})();
