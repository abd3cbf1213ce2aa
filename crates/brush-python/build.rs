//! Lets macOS link the module without libpython, where maturin is not there to say so.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
