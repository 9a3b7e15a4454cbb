// y = A x, where the user's code defines `row`.

struct Args { first_group: u32, rows: u32, columns: u32 }

@group(0) @binding(1) var<storage, read> x: array<real>;
@group(0) @binding(2) var<storage, read_write> linop_output: array<real>;

@compute @workgroup_size(GROUP)
fn custom(place: Place) {
    let i = thread_of(place);
    if i < args.rows { linop_output[i] = row(i); }
}
