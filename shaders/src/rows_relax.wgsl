// Relaxation of rows of one colour, with rows.wgsl. None of them reads another's unknown.

@group(0) @binding(5) var<storage, read> b: array<real>;
@group(0) @binding(6) var<storage, read_write> x: array<real>;
@group(0) @binding(7) var<storage, read> diagonal: array<real>;

fn finish(row: u32, sum: real) {
    x[row] += args.omega * ((b[row] - sum) / diagonal[row]);
}
