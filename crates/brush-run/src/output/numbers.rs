//! Numbers as people should read them.

use brush_host::analysis::Estimate;

/// Five significant digits, without trailing zeros.
pub fn rounded(value: f64) -> f64 {
    // Adding zero turns −0 into 0.
    format!("{value:.4e}").parse().unwrap_or(value) + 0.0
}

/// [`rounded`], with an exponent where that is shorter than a row of zeros.
pub fn concise(value: f64) -> String {
    match rounded(value) {
        small if small != 0.0 && small.abs() < 1e-4 => format!("{small:e}"),
        other => other.to_string(),
    }
}

/// The same with three digits, for a theory that is no better.
pub fn rough(value: f64) -> String {
    concise(format!("{value:.2e}").parse().unwrap_or(value))
}

/// A value that went through a conversion and back, as it was given: 0.1 for 0.09999999999999999.
/// Any other stays as it is.
pub fn as_given(value: f64) -> f64 {
    let short = format!("{value:.9e}").parse().unwrap_or(value);
    if (short - value).abs() <= 1e-14 * value.abs() { short } else { value }
}

/// One decimal, or two digits if it is less than that shows.
pub fn percent(share: f64) -> String {
    match 100.0 * share {
        rare if rare > 0.0 && rare < 0.1 => format!("{rare:.1e}"),
        other => format!("{other:.1}"),
    }
}

/// In another unit.
pub fn scaled(estimate: Estimate, factor: f64) -> Estimate {
    Estimate::new(estimate.mean * factor, estimate.error * factor)
}

/// As in "a, b or c".
pub fn listed(words: &[&str], last_joint: &str) -> String {
    match words {
        [rest @ .., last] if !rest.is_empty() => format!("{} {last_joint} {last}", rest.join(", ")),
        _ => words.concat(),
    }
}
