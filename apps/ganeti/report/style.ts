import { html } from "./markup.js";

export const STYLE = html`<style>
:root {
  color-scheme: light dark;
  --card: light-dark(#fff, #191d24);
  --line: light-dark(#dde1e7, #2d333e);
  --muted: light-dark(#5b6574, #9ba5b4);
  --blue: light-dark(#1d5bd0, #7dabff);
  --red: light-dark(#bd2730, #ff8c8c);
  print-color-adjust: exact;
}
body {
  max-width: 1100px; margin: 0 auto; padding: 24px 12px;
  background: light-dark(#f4f5f7, #101318); color: light-dark(#1a2029, #e4e8ee);
  font: 14px/1.45 Inter, system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
h1 { margin: 0; font-size: 22px; }
h2 { margin: 24px 0 0; font-size: 17px; overflow-wrap: anywhere; }
h3 { margin: 0 0 8px; font-size: 15px; }
section, dl div { padding: 14px 16px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
section { margin-top: 16px; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(230px, 1fr)); gap: 12px; }
dd { margin: 0; font-size: 22px; font-weight: 600; }
dt, thead, .muted, .legend, .before { color: var(--muted); }
.before th { color: CanvasText; }
.good { color: light-dark(#16713f, #62cb8d); }
.bad { color: var(--red); font-weight: 600; }

.wide { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; white-space: nowrap; }
th, td { padding: 5px 16px 5px 0; font-weight: 500; text-align: left; }
td { font-weight: 400; }
thead { font-size: 12px; }
.number { text-align: right; }
.nodes tbody, .moves tbody tr { border-top: 1px solid var(--line); break-inside: avoid; }
.before td { padding-bottom: 0; }
.before + tr td { padding-top: 0; }

.bar { display: flex; width: 160px; height: 11px; margin-right: 24px; background: var(--line); }
.bar i { flex: none; }
.before .bar { opacity: 0.6; }
.used { background: var(--blue); }
.reserved { background: repeating-linear-gradient(120deg, var(--blue) 0 2px, transparent 2px 4px); }
.short { background: repeating-linear-gradient(60deg, var(--red) 0 3px, transparent 3px 4px); }
.legend { display: flex; flex-wrap: wrap; gap: 4px 18px; margin: 0 0 8px; }
.legend i { display: inline-block; width: 22px; height: 11px; }

figure { margin: 20px 12px 44px 48px; }
figure > svg { display: block; width: 100%; height: 180px; }
svg { overflow: visible; }
line { stroke: var(--line); }
text { fill: var(--muted); font-size: 12px; }
circle { fill: var(--blue); }
polyline { fill: none; stroke: var(--blue); stroke-width: 2; vector-effect: non-scaling-stroke; }
</style>`;
