export const STYLE = `
:root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --ink: #1b2330; --soft: #5b6675; --line: #dde1e7;
  --accent: #2563c9; --good: #17703d; --warn: #8a5a00; --bad: #bb2a22; }
@media (prefers-color-scheme: dark) { :root { --page: #14181f; --card: #1d232d; --ink: #e6e9ee; --soft: #9aa5b4;
  --line: #323a47; --accent: #6ea3f5; --good: #5fcf8c; --warn: #e8b44c; --bad: #ff8178; } }
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
header, main { max-width: 1200px; margin: 0 auto; padding: 16px; }
header { display: flex; flex-wrap: wrap; gap: 12px; align-items: center; padding-bottom: 0; }
header form { margin-left: auto; }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(460px, 100%), 1fr)); gap: 16px; }
section { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 14px 16px; overflow-x: auto; }
.wide { grid-column: 1 / -1; }
h1 { font-size: 20px; margin: 0; }
h2 { font-size: 15px; margin: 0 0 8px; }
a { color: var(--accent); }
table { width: 100%; border-collapse: collapse; }
th { text-align: left; color: var(--soft); font-weight: 500; }
th, td { padding: 4px 12px 4px 0; vertical-align: top; border-bottom: 1px solid var(--line); }
td { overflow-wrap: break-word; max-width: 420px; }
tr:last-child td { border-bottom: 0; }
code { font: 12px ui-monospace, monospace; }
time { white-space: nowrap; }
form { display: flex; gap: 8px; align-items: center; margin: 0 0 8px; }
input, button { font: inherit; color: inherit; background: var(--page); border: 1px solid var(--line); border-radius: 6px; padding: 5px 10px; }
input { flex: 1; min-width: 0; }
button { cursor: pointer; white-space: nowrap; }
.soft { color: var(--soft); }
.good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
.good, .warn, .bad { font-weight: 600; }
svg { width: 100%; }
svg text { fill: var(--soft); font-size: 11px; }
svg line { stroke: var(--line); }
svg .requests { fill: var(--accent); } svg .faults { fill: var(--bad); }
`;
