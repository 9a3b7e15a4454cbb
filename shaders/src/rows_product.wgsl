// y = A x, with rows.wgsl.

@group(0) @binding(5) var<storage, read> x: array<real>;
@group(0) @binding(6) var<storage, read_write> y: array<real>;

fn finish(row: u32, sum: real) {
    y[row] = sum;
}
