const table = document.getElementById("rules");
const search = document.getElementById("search");
const rows = [...table.tBodies[0].rows];
const headings = [...table.tHead.rows[0].cells];
const links = [...document.querySelectorAll("#links [role=button]")];
let chosen = null; // the ends of a name or an arc of the picture

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  let shown = 0;
  for (const row of rows) {
    const text = (row.cells[0].textContent + " " + row.cells[1].textContent).toLowerCase();
    const linked = chosen === null || row.dataset.ends === chosen || row.dataset.ends.split(" ").includes(chosen);
    const matches = linked && words.every((word) => text.includes(word));
    row.style.display = matches ? "" : "none";
    shown += matches;
  }
  document.getElementById("shown").textContent = `${shown.toLocaleString("en")} shown`;
}

function sort(heading, column) {
  const numeric = "value" in rows[0].cells[column].dataset;
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  const key = (row) => (numeric ? Number(row.cells[column].dataset.value) : row.cells[column].textContent);
  rows.sort((a, b) => ((key(a) > key(b)) - (key(a) < key(b))) * (descending ? -1 : 1));
  table.tBodies[0].append(...rows);
}

function choose(link) {
  chosen = chosen === link.dataset.ends ? null : link.dataset.ends;
  for (const other of links) other.setAttribute("aria-pressed", other.dataset.ends === chosen);
  filter();
}

for (const link of links) {
  link.addEventListener("click", () => choose(link));
  link.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose(link);
  });
}
search.addEventListener("input", filter);
headings.forEach((heading, column) => heading.addEventListener("click", () => sort(heading, column)));
filter();
