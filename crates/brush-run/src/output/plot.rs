//! Drawing one plot as SVG.

use std::io;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

/// Plotters rounds to whole units, so the canvas is twice the size at which it is shown.
const WIDTH: u32 = 1200;
const HEIGHT: u32 = 720;
const FONT: (&str, u32) = ("sans-serif", 34);
const LEFT: i32 = 150;
const LEGEND_ROW: i32 = 42;

/// Up to so many dots are separate results, and no curve.
const FEW: usize = 10;

/// The palette of Okabe and Ito, which colour-blind readers can tell apart, without its yellow.
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<io::Error>>;

pub struct Plot {
    pub title: String,
    pub caption: String,
    pub x: Axis,
    pub y: Axis,
    pub traces: Vec<Trace>,
}

/// A quantity and its unit, which is empty for a pure number.
#[derive(Clone, Copy)]
pub struct Axis(pub &'static str, pub &'static str);

pub struct Trace {
    /// Empty to stay out of the legend.
    pub label: String,
    pub colour: usize,
    pub style: Style,
    pub marks: Vec<Mark>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    /// A heavy line, for a fit or a mean.
    Fit,
    Dots,
    /// Dots that a fit leaves out.
    Pale,
    /// A line that is no data, and alone is not worth a plot.
    Theory,
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub x: f64,
    /// Minus infinity puts a triangle at the foot of the plot.
    pub y: f64,
    /// The ends of the error bars, in the coordinates of the axes.
    pub x_bar: [f64; 2],
    pub y_bar: [f64; 2],
}

impl Mark {
    pub fn new(x: f64, y: f64, y_error: f64) -> Self {
        Self { x, y, x_bar: [x; 2], y_bar: [y - y_error, y + y_error] }
    }

    /// With the logarithm of y. A bar that reaches zero runs off the plot.
    pub fn logarithm(&self, base: f64) -> Self {
        let y_bar = self.y_bar.map(|y| y.max(f64::MIN_POSITIVE).log(base));
        Self { y: self.y.log(base), y_bar, ..*self }
    }
}

/// An axis' range, and the power of ten that keeps its labels short.
struct Scale {
    range: Range<f64>,
    exponent: i32,
}

impl Scale {
    fn covering(values: impl Iterator<Item = f64> + Clone, padding: f64) -> Self {
        let low = values.clone().fold(f64::INFINITY, f64::min);
        let high = values.fold(f64::NEG_INFINITY, f64::max);
        let size = low.abs().max(high.abs());
        // Plotters cannot put ticks on a range that has no width.
        let pad = match high - low {
            width if width > 1e-9 * size && width > 1e-200 => padding * width,
            _ if size > 1e-200 => 0.1 * size,
            _ => 1.0,
        };
        let exponent = match (size + pad).log10().floor() as i32 {
            -2..=4 => 0,
            other => other,
        };
        Self { range: low - pad..high + pad, exponent }
    }

    fn place(&self, value: f64) -> f64 {
        value.clamp(self.range.start, self.range.end) / 10_f64.powi(self.exponent)
    }

    fn span(&self) -> Range<f64> {
        self.place(self.range.start)..self.place(self.range.end)
    }

    fn tick(&self, value: f64) -> String {
        // Rounded, since ticks are sums with rounding errors. Adding zero turns −0 into 0.
        let span = self.span();
        let decimals = (3.0 - (span.end - span.start).log10()).max(0.0) as usize;
        let value = format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0;
        value.to_string().replace('-', "−")
    }

    fn label(&self, Axis(quantity, unit): &Axis) -> String {
        let raise = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize));
        let power: String =
            self.exponent.to_string().chars().map(|c| raise(c).unwrap_or('⁻')).collect();
        match (self.exponent, *unit) {
            (0, "") => (*quantity).to_owned(),
            (0, _) => format!("{quantity} ({unit})"),
            (_, "") => format!("{quantity} (10{power})"),
            _ => format!("{quantity} (10{power} {unit})"),
        }
    }
}

impl Trace {
    fn ink(&self) -> ShapeStyle {
        let colour = COLOURS[self.colour % COLOURS.len()];
        match self.style {
            Style::Line => colour.mix(0.8).stroke_width(2),
            Style::Theory => colour.mix(0.7).stroke_width(3),
            Style::Fit => colour.stroke_width(5),
            Style::Dots => colour.stroke_width(2),
            Style::Pale => colour.mix(0.3).stroke_width(2),
        }
    }

    fn is_line(&self) -> bool {
        matches!(self.style, Style::Line | Style::Fit | Style::Theory)
    }
}

impl Plot {
    pub fn is_empty(&self) -> bool {
        let data = self.traces.iter().filter(|trace| trace.style != Style::Theory);
        !data.flat_map(|trace| &trace.marks).any(|mark| mark.y.is_finite())
    }

    pub fn svg(&self) -> io::Result<String> {
        let legend = self.legend();
        let top = legend.last().map_or(0, |(_, (_, y))| y + LEGEND_ROW / 2) as u32;
        let mut svg = String::new();
        let canvas = SVGBackend::with_string(&mut svg, (WIDTH, top + HEIGHT)).into_drawing_area();
        (canvas.fill(&WHITE))
            .and_then(|()| legend.iter().try_for_each(|&(trace, at)| draw_key(&canvas, trace, at)))
            .and_then(|()| self.draw(&canvas.margin(top, 0, 0, 0)))
            .and_then(|()| canvas.present())
            .map_err(|error| io::Error::other(error.to_string()))?;
        drop(canvas);
        Ok(svg)
    }

    /// Places the keys in rows above the axes, where they hide no data.
    fn legend(&self) -> Vec<(&Trace, (i32, i32))> {
        let (mut x, mut y) = (LEFT, LEGEND_ROW / 2);
        let named = self.traces.iter().filter(|t| !t.label.is_empty() && !t.marks.is_empty());
        named
            .map(|trace| {
                // The reader's browser picks the font, so widths are generous guesses.
                let width = 80 + 17 * trace.label.chars().count() as i32;
                if x > LEFT && x + width > WIDTH as i32 {
                    (x, y) = (LEFT, y + LEGEND_ROW);
                }
                x += width;
                (trace, (x - width, y))
            })
            .collect()
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        let marks = || self.traces.iter().flat_map(|trace| &trace.marks);
        // Error bars widen the axes only for a few points: one noisy bin would flatten a whole curve.
        let is_sparse = self.traces.iter().all(|trace| trace.is_line() || trace.marks.len() <= FEW);
        // A bar that reaches zero on a logarithmic scale has no lower end.
        let has_ends = |mark: &Mark| mark.y - mark.y_bar[0] < 2.0 * (mark.y_bar[1] - mark.y);
        let heights = marks()
            .flat_map(|mark| if is_sparse && has_ends(mark) { mark.y_bar } else { [mark.y; 2] });
        let x = Scale::covering(marks().map(|mark| mark.x), 0.03);
        let y = Scale::covering(heights.filter(|y| y.is_finite()), 0.08);
        let mut chart = ChartBuilder::on(area)
            .margin_top(16)
            .margin_left(10)
            .margin_right(40)
            .x_label_area_size(96)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(x.span(), y.span())?;
        chart
            .configure_mesh()
            .x_labels(9)
            .y_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1).stroke_width(2))
            .axis_style(BLACK.stroke_width(2))
            .set_all_tick_mark_size(8)
            .label_style(FONT)
            .x_desc(x.label(&self.x))
            .y_desc(y.label(&self.y))
            .x_label_formatter(&|&value| x.tick(value))
            .y_label_formatter(&|&value| y.tick(value))
            .draw()?;

        let at = |a, b| (x.place(a), y.place(b));
        for trace in &self.traces {
            let (ink, area) = (trace.ink(), chart.plotting_area());
            if trace.is_line() {
                let path: Vec<_> = trace.marks.iter().map(|mark| at(mark.x, mark.y)).collect();
                area.draw(&PathElement::new(path, ink))?;
                continue;
            }
            for &Mark { x, y, x_bar, y_bar } in &trace.marks {
                for bar in [x_bar.map(|x| at(x, y)), y_bar.map(|y| at(x, y))] {
                    if bar[0] != bar[1] {
                        area.draw(&PathElement::new(bar, ink))?;
                    }
                }
                if y.is_finite() {
                    area.draw(&Circle::new(at(x, y), if is_sparse { 8 } else { 4 }, ink.filled()))?;
                } else {
                    let down = Polygon::new([(-8, -14), (8, -14), (0, 0)], ink.filled());
                    area.draw(&(EmptyElement::at(at(x, y)) + down))?;
                }
            }
        }
        Ok(())
    }
}

fn draw_key(canvas: &DrawingArea<SVGBackend, Shift>, trace: &Trace, (x, y): (i32, i32)) -> Drawn {
    if trace.is_line() {
        canvas.draw(&PathElement::new([(x, y), (x + 36, y)], trace.ink().stroke_width(5)))?;
    } else {
        canvas.draw(&Circle::new((x + 24, y), 8, trace.ink().filled()))?;
    }
    // A label that is longer than a whole row shrinks to fit.
    let size = FONT.1.min(2 * (WIDTH - LEFT as u32 - 46) / trace.label.chars().count() as u32);
    canvas.draw(&Text::new(trace.label.as_str(), (x + 46, y - 11), (FONT.0, size)))
}
