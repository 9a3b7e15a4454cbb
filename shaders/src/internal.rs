//! The kernels one by one, for `linop-wgpu`. Not for users: anything here may change in any release.

use crate::Kernel;

/// The invocations in a workgroup, for every kernel.
pub const GROUP: usize = 256;
/// The most storage buffers that a kernel binds.
pub const STORAGE_BUFFERS: usize = 7;
/// The most workgroup memory that a kernel takes, in bytes.
pub const WORKGROUP_BYTES: usize = 11 << 10;

const SUM: &str = include_str!("sum.wgsl");
const GIVEN: &str = include_str!("given.wgsl");
const HELD: &str = include_str!("held.wgsl");
const COMBINATION: &str = include_str!("combine.wgsl");
const VECTOR: &str = include_str!("vector.wgsl");
const INNER_PRODUCT: &str = include_str!("dot.wgsl");
const NORMS: &str = include_str!("norm.wgsl");
const ROWS: &str = include_str!("rows.wgsl");
const PRODUCTS: &str = include_str!("rows_product.wgsl");
const STENCIL: &str = include_str!("stencil.wgsl");
const STENCIL_PRODUCTS: &str = include_str!("stencil_product.wgsl");
const BATCH: &str = include_str!("batch.wgsl");
const SWEEP: &str = include_str!("thomas.wgsl");
const ELIMINATION: &str = include_str!("elimination.wgsl");
const HYBRID: &str = include_str!("hybrid.wgsl");
const PIVOTING: &str = include_str!("pivoting.wgsl");
const OPEN: &str = "const CYCLIC = false;\n";
const CYCLIC: &str = "const CYCLIC = true;\n";

/// y = A x by the user's code, which defines `row`.
pub static CUSTOM: Kernel = Kernel { name: "CUSTOM", entry: "custom", parts: &[include_str!("custom.wgsl")] };

macro_rules! kernels {
    ($($name:ident = $entry:literal in $parts:expr, $doc:literal;)*) => {
        $(
            #[doc = $doc]
            pub static $name: Kernel = Kernel { name: stringify!($name), entry: $entry, parts: &$parts };
        )*

        /// Every kernel but the one around a user's code, which is not whole.
        pub static KERNELS: &[&Kernel] = &[$(&$name),*];
    };
}

kernels! {
    STAMP = "stamp" in [include_str!("stamp.wgsl")], "The proof that a submission ran to its end.";
    FILL = "fill" in [GIVEN, VECTOR], "y = α.";
    COPY = "copy" in [GIVEN, VECTOR], "y = x.";
    SCALE = "scale" in [GIVEN, VECTOR], "y = αy.";
    SCALED_COPY = "scaled_copy" in [GIVEN, VECTOR], "y = αx.";
    AXPBY = "axpby" in [GIVEN, VECTOR], "y = αx + βy.";
    AXPY_AXPBY = "axpy_axpby" in [GIVEN, VECTOR], "y += αp, and p = x + βp.";
    MULTIPLY = "multiply" in [GIVEN, VECTOR], "yᵢ = αdᵢxᵢ.";
    RANDOMIZE = "randomize" in [GIVEN, VECTOR], "Numbers between −1 and 1.";
    DOT = "inner_product" in [SUM, INNER_PRODUCT], "xᵀy.";
    MULTIPLY_DOT = "multiply_dot" in [SUM, INNER_PRODUCT], "yᵢ = dᵢxᵢ, and xᵀy.";
    NORM = "norm" in [GIVEN, SUM, NORMS], "‖x‖.";
    AXPY_NORM = "axpy_norm" in [GIVEN, SUM, NORMS], "y += αx, and ‖y‖.";
    COMBINE = "combine" in [GIVEN, COMBINATION], "y = βy + Σ αₖxₖ.";
    DOTS = "inner_products" in [SUM, include_str!("dots.wgsl")], "xₖᵀy for several vectors.";
    SCALARS = "scalars" in [SUM, include_str!("scalars.wgsl")], "Arithmetic on the results of reductions.";
    HELD_AXPY_AXPBY = "axpy_axpby" in [HELD, VECTOR], "[`AXPY_AXPBY`] with factors from [`SCALARS`].";
    HELD_AXPY_NORM = "axpy_norm" in [HELD, SUM, NORMS], "[`AXPY_NORM`] with a factor from [`SCALARS`].";
    HELD_COMBINE = "combine" in [HELD, COMBINATION], "[`COMBINE`] with factors from [`SCALARS`].";
    PRODUCT = "product" in [SUM, ROWS, PRODUCTS], "y = A x for sparse rows.";
    ADD_PRODUCT = "add_product" in [SUM, ROWS, PRODUCTS], "y += A x for sparse rows.";
    PRODUCT_DOT = "product_dot" in [SUM, ROWS, PRODUCTS], "y = A x for sparse rows, and bᵀy.";
    RESIDUAL = "residual" in [SUM, ROWS, PRODUCTS], "y = b − A x for sparse rows.";
    JACOBI = "jacobi" in [SUM, ROWS, PRODUCTS], "y = x + ωD⁻¹(b − A x) for sparse rows.";
    RELAX = "relax" in [ROWS, include_str!("rows_relax.wgsl")], "Relaxation of sparse rows of one colour.";
    DENSE = "dense" in [SUM, include_str!("dense.wgsl")], "The product with dense rows.";
    STENCIL_PRODUCT = "stencil_product" in [STENCIL, STENCIL_PRODUCTS], "A stencil's product.";
    STENCIL_RESIDUAL = "stencil_residual" in [STENCIL, STENCIL_PRODUCTS], "y = b − A x for a stencil.";
    STENCIL_SWEEP = "stencil_sweep" in [STENCIL, include_str!("stencil_sweep.wgsl")], "Relaxation of both colours.";
    RED_BLACK = "red_black" in [STENCIL, include_str!("red_black.wgsl")], "Relaxation of one colour of a grid.";
    TRANSFER = "transfer" in [include_str!("transfer.wgsl")], "Interpolation or restriction between two grids.";
    CLEAR_STATUSES = "clear_statuses" in [BATCH], "Marks systems as not yet solved.";
    THOMAS = "thomas" in [OPEN, BATCH, ELIMINATION, SWEEP], "The Thomas algorithm.";
    CYCLIC_THOMAS = "thomas" in [CYCLIC, BATCH, ELIMINATION, SWEEP], "The Thomas algorithm with a border.";
    SUBSTITUTE = "substitute" in [BATCH, include_str!("substitute.wgsl")], "Substitution with shared factors.";
    HYBRID_ACROSS = "hybrid" in [BATCH, ELIMINATION, HYBRID, include_str!("hybrid_across.wgsl")],
        "The Thomas-PCR hybrid for interleaved systems.";
    HYBRID_ALONG = "hybrid" in [BATCH, ELIMINATION, HYBRID, include_str!("hybrid_along.wgsl")],
        "The Thomas-PCR hybrid for contiguous systems.";
    HYBRID_JOINTS = "hybrid" in [BATCH, ELIMINATION, HYBRID, include_str!("hybrid_joints.wgsl")],
        "The Thomas-PCR hybrid for the system that joins the tiles of another.";
    REOPEN = "reopen" in [OPEN, BATCH, PIVOTING], "Marks the systems that need pivoting as not yet solved.";
    ELIMINATE = "eliminate" in [OPEN, BATCH, PIVOTING], "Elimination with pivoting.";
    CYCLIC_ELIMINATE = "eliminate" in [CYCLIC, BATCH, PIVOTING], "Elimination with pivoting, for cyclic systems.";
    BACK_SUBSTITUTE = "back_substitute" in [OPEN, BATCH, PIVOTING], "Substitution after [`ELIMINATE`].";
    CYCLIC_BACK_SUBSTITUTE = "back_substitute" in [CYCLIC, BATCH, PIVOTING], "Substitution after [`CYCLIC_ELIMINATE`].";
}
