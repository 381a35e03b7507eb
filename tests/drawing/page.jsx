// Lays a dashboard out on Grafana's grid, and reports what each panel came to show.
import * as data from "@grafana/data";
import * as ui from "@grafana/ui";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { framesOf, linksOf } from "./frames.js";
import { PANELS } from "./panels.jsx";

const [COLUMNS, ROW_PX, GAP_PX, TOP_PX] = [24, 30, 8, 48];
let root;

function Panel({ panel, ...shared }) {
  const { model, frames, title } = panel;
  const { x, y, w, h } = panel.place;
  const [across, down] = [(innerWidth - 3 * GAP_PX) / COLUMNS, ROW_PX + GAP_PX];
  const place = { position: "absolute", left: 2 * GAP_PX + x * across, top: TOP_PX + y * down };
  const Drawn = PANELS[model.type];
  const override = panel.override && data.rangeUtil.describeTextRange(panel.override).display;
  return (
    <div style={place} ref={(element) => void (panel.element = element)}>
      <ui.PanelChrome
        {...{ title, width: w * across - GAP_PX, height: h * down - GAP_PX }}
        description={model.description}
        padding={["table", "stat"].includes(model.type) ? "none" : "md"}
        titleItems={override && <ui.PanelChrome.TitleItem>{override}</ui.PanelChrome.TitleItem>}
      >
        {(width, height) => (
          <Drawn
            {...{ ...shared, model, frames, width, height, range: panel.range }}
            onPlot={(plot) => (panel.plot = plot)}
          />
        )}
      </ui.PanelChrome>
    </div>
  );
}

/** Each series of a chart with its colour, its axis, and how many pixels have that colour. */
function seriesOf({ plot, frames }) {
  const { left, top, width, height } = plot.bbox;
  // A newest reading of 0 sits on the plot's corner, and is drawn mostly outside it.
  const rim = 4;
  const pixels = plot.ctx.getImageData(left - rim, top - rim, width + 2 * rim, height + 2 * rim).data;
  const fields = frames.flatMap((frame) => frame.fields.filter((f) => f.type === "number"));
  return plot.series.slice(1).map((series, index) => {
    const colour = series.stroke(plot, index + 1);
    const [red, green, blue] = data.colorManipulator.decomposeColor(colour).values;
    let ink = 0;
    for (let at = 0; at < pixels.length; at += 4) {
      if (!pixels[at + 3]) continue;
      const [r, g, b] = pixels.subarray(at, at + 3);
      ink += Math.abs(r - red) + Math.abs(g - green) + Math.abs(b - blue) < 12;
    }
    const { custom, displayNameFromDS: name } = fields[index].config;
    const [style, axis_from] = [custom.drawStyle, plot.scales[series.scale].min];
    return { name, colour, ink, style, axis_from, in_legend: !custom.hideFrom?.legend };
  });
}

function isCut(cell) {
  const text = document.createRange();
  text.selectNodeContents(cell);
  const [inner, outer] = [text, cell].map((part) => part.getBoundingClientRect());
  return inner.width > outer.width + 1 || inner.height > outer.height + 1;
}

function report(panel) {
  const { title, frames, problems, element, plot } = panel;
  const series = plot ? seriesOf(panel) : [];
  const hasValue = (field) => field.type !== "time" && field.values.some((v) => v !== null);
  const shows = {
    timeseries: () => series.some(({ ink }) => ink),
    table: () => element.querySelector("[role=gridcell]"),
  }[panel.model.type];
  const isEmpty = !(shows ? shows() : frames.some((frame) => frame.fields.some(hasValue)));
  const grid = element.querySelector("[role=grid]");
  const cells = [...element.querySelectorAll("[role=gridcell], [role=columnheader] button")];
  return {
    title,
    series,
    problems: isEmpty ? [...problems, "empty"] : problems,
    links: linksOf(frames),
    text: element.innerText,
    cut: cells.filter(isCut).map((cell) => cell.innerText),
    scrolls_sideways: Boolean(grid) && grid.scrollWidth > grid.clientWidth + 1,
  };
}

window.draw = async ({ heading, label, panels, marks, timeZone, mode }) => {
  const theme = data.createTheme({ colors: { mode } });
  for (const panel of panels) {
    panel.frames = await framesOf(panel, theme, timeZone, (panel.problems = []));
  }
  const rows = Math.max(...panels.map(({ place }) => place.y + place.h));
  root?.unmount();
  root = createRoot(document.querySelector("main"));
  flushSync(() =>
    root.render(
      <data.ThemeContext.Provider value={theme}>
        <ui.GlobalStyles />
        <div style={{ height: TOP_PX + rows * (ROW_PX + GAP_PX), padding: "12px 24px 0 16px" }}>
          <b>{heading}</b>
          <span style={{ float: "right" }}>{label}</span>
          {panels.map((panel, key) => (
            <Panel key={key} {...{ panel, theme, timeZone, marks }} />
          ))}
        </div>
      </data.ThemeContext.Provider>,
    ),
  );
  // A chart measures its legend before it plots.
  const isWaiting = (p) => p.model.type === "timeseries" && p.frames.length && !p.plot;
  for (let frame = 0; frame < 3 || (frame < 200 && panels.some(isWaiting)); frame++) {
    await new Promise(requestAnimationFrame);
  }
  return panels.map(report);
};
