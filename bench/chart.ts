import { figure } from "./report.js";

export interface Bars {
  title: string;
  script: number;
  stopover: number;
}

const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP] = [640, 90, 60, 56, 16, 16];
const SERIES = [
  { name: "script", label: "Hand-written script", colour: "#9aa4b2" },
  { name: "stopover", label: "Stopover, through Temporal", colour: "#2563eb" },
] as const;

/** Documents a second as an SVG bar chart. Its own background keeps it legible on a dark page. */
export function drawChart(groups: Bars[]): string {
  const scale =
    (WIDTH - LEFT - RIGHT) / Math.max(...groups.flatMap(({ script, stopover }) => [script, stopover]));
  const height = TOP + groups.length * (2 * BAR + GAP);
  const text = (x: number, y: number, words: string): string => `<text x="${x}" y="${y}">${words}</text>`;
  const box = (x: number, y: number, width: number, colour: string): string =>
    `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 2}" fill="${colour}"/>`;
  const legend = SERIES.map(({ label, colour }, place) => {
    const x = 230 + place * 170;
    return box(x, 16, BAR - 2, colour) + text(x + 20, 28, label);
  });
  const bars = groups.flatMap((group, row) => {
    const top = TOP + row * (2 * BAR + GAP);
    const pair = SERIES.map(({ name, colour }, place) => {
      const [y, width] = [top + place * BAR, Math.round(group[name] * scale)];
      return box(LEFT, y, width, colour) + text(LEFT + width + 6, y + 12, figure(group[name]));
    });
    return [text(14, top + BAR + 4, group.title), ...pair];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2937">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    text(14, 28, "Documents a second"),
    ...legend,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
