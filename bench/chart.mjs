import { format, quantile } from './figures.mjs'

const [LABELS, PANEL, BARS, TOP, ROW] = [230, 280, 220, 58, 26]
// The chart brings its own background, so it stays legible where a page's theme differs from the system's.
const STYLE = `text{font:13px system-ui,sans-serif;fill:#1f2328}.title{font-weight:600}.back{fill:#fff}
.ours{fill:#0969da}.peer{fill:#afb8c1}line{stroke:#1f2328}.floor{stroke-dasharray:2 3}
@media (prefers-color-scheme:dark){text{fill:#e6edf3}.back{fill:#0d1117}.ours{fill:#4493f8}.peer{fill:#59636e}line{stroke:#e6edf3}}`

/** An SVG with one panel of bars for each title. A bar is a median, and its whisker spans the quartiles. */
export function chart(titles, series) {
  const most = Math.max(...series.flatMap(({ ratios }) => ratios.map((all) => quantile(all, 0.75))))
  const length = (ratio) => Math.round((ratio / most) * BARS)
  const [width, bottom] = [LABELS + PANEL * titles.length, TOP + ROW * series.length]
  const middle = (row) => TOP + ROW * row + ROW / 2

  function panel(title, place) {
    const left = LABELS + PANEL * place
    const bars = series.flatMap(({ ours, ratios }, row) => {
      const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios[place], share))
      const y = middle(row)
      return [
        `<rect class="${ours ? 'ours' : 'peer'}" x="${left}" y="${y - 8}" width="${length(ratio)}" height="16"/>`,
        `<line x1="${left + length(low)}" x2="${left + length(high)}" y1="${y}" y2="${y}"/>`,
        `<text x="${left + length(Math.max(high, 1)) + 6}" y="${y + 4}">${format(ratio, 2)}×</text>`,
      ]
    })
    const floor = left + length(1)
    return [
      `<text class="title" x="${left}" y="${TOP - 8}">${title}</text>`,
      ...bars,
      `<line class="floor" x1="${floor}" x2="${floor}" y1="${TOP}" y2="${bottom + 4}"/>`,
      `<text x="${floor}" y="${bottom + 18}" text-anchor="middle">no authentication</text>`,
    ]
  }

  const caption = 'Server CPU per request, one at a time, over no authentication. Shorter is better.'
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${bottom + 30}" width="${width}" role="img">`,
    `<title>${caption}</title><style>${STYLE}</style><rect class="back" width="100%" height="100%" rx="6"/>`,
    `<text class="title" x="12" y="24">${caption}</text>`,
    ...series.map(
      ({ label }, row) => `<text x="${LABELS - 10}" y="${middle(row) + 4}" text-anchor="end">${label}</text>`,
    ),
    ...titles.flatMap(panel),
    '</svg>\n',
  ].join('\n')
}
