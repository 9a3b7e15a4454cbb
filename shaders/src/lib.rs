//! The WGSL kernels of linop, as strings.
//!
//! Each is written once, in terms of `real`, and is joined from a few files. This crate serves `linop-wgpu`, which
//! knows the kernels' bindings and arguments. Those, and which kernels there are, may change in any release.

#[doc(hidden)]
pub mod internal;

pub use internal::KERNELS;

/// One entry point, with the files that it needs.
///
/// # Example
/// ```
/// for kernel in linop_shaders::KERNELS {
///     assert!(kernel.source(false).contains(&format!("fn {}", kernel.entry())));
/// }
/// ```
#[derive(Debug)]
pub struct Kernel {
    name: &'static str,
    entry: &'static str,
    parts: &'static [&'static str],
}

impl Kernel {
    /// A name that no other kernel has.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The name of the entry point.
    pub fn entry(&self) -> &'static str {
        self.entry
    }

    /// The whole module, in double or single precision.
    pub fn source(&self, double: bool) -> String {
        self.source_with("", double)
    }

    /// The module with more code, which comes first and so keeps its line numbers.
    #[doc(hidden)]
    pub fn source_with(&self, code: &str, double: bool) -> String {
        let (enable, precision) =
            if double { ("enable wgpu_f64; ", include_str!("double.wgsl")) } else { ("", include_str!("single.wgsl")) };
        [&[enable, code, "\n", precision, include_str!("common.wgsl")], self.parts].concat().concat()
    }
}
