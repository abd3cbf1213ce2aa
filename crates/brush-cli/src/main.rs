//! The `brush-mc` program.

fn main() -> std::process::ExitCode {
    brush_cli::main(std::env::args_os().collect()).into()
}
