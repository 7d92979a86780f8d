import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { RateSample } from "../state.js";
import { rate } from "./format.js";

const HEIGHT = 150;
const MIN_SPAN_SECONDS = 30;
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact" });

function optionsFor(element: HTMLElement): uPlot.Options {
  // Read at each drawing, so that the chart follows a change between light and dark.
  const color = (name: string) => (): string => getComputedStyle(element).getPropertyValue(name);
  const axis = { stroke: color("--quiet"), font: "12px system-ui, sans-serif", ticks: { show: false } };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [10, 28, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { range: (_plot, min, max) => [min, Math.max(max, min + MIN_SPAN_SECONDS)] },
      y: { range: (_plot, _min, max) => [0, (max || 1) * 1.15] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        space: 100,
        grid: { show: false },
        values: (_plot, times) => times.map((time) => new Date(time * 1000).toLocaleTimeString()),
      },
      {
        ...axis,
        size: 44,
        grid: { stroke: color("--line"), width: 1 },
        values: (_plot, rates) => rates.map((value) => COMPACT.format(value)),
      },
    ],
    series: [
      {},
      { stroke: color("--accent"), fill: color("--accent-wash"), width: 2, points: { show: false } },
    ],
  };
}

export function ThroughputChart({ samples }: { samples: RateSample[] }): VNode {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  useEffect(() => {
    const element = box.current as HTMLDivElement;
    const chart = (plot.current = new uPlot(optionsFor(element), [[], []], element));
    const resizes = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizes.observe(element);
    return () => {
      resizes.disconnect();
      chart.destroy();
    };
  }, []);
  useEffect(() => {
    plot.current?.setData([samples.map(([at]) => at / 1000), samples.map(([, value]) => value)]);
  }, [samples]);
  const peak = Math.max(0, ...samples.map(([, value]) => value ?? 0));
  return <div class="chart" ref={box} role="img" aria-label={`Throughput, with a peak of ${rate(peak)}`} />;
}
