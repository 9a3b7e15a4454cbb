// y = T x or y += T x, for an interpolation or a restriction between two grids. T is a product of one map along each
// axis. One thread a point of y.

struct Args { first_group: u32, from_x: u32, from_y: u32, nx: u32, ny: u32, nz: u32, adds: u32 }

// The rows of the three maps, one map after another: the first of three consecutive points, and their weights. A point
// off the grid has the weight 0, and is not read.
@group(0) @binding(1) var<storage, read> firsts: array<u32>;
@group(0) @binding(2) var<storage, read> weights: array<real>;
@group(0) @binding(3) var<storage, read> x: array<real>;
@group(0) @binding(4) var<storage, read_write> y: array<real>;

@compute @workgroup_size(GROUP)
fn transfer(place: Place) {
    let point = thread_of(place);
    if point >= args.nx * args.ny * args.nz { return; }
    let line = point / args.nx;
    let rows = vec3(point % args.nx, args.nx + line % args.ny, args.nx + args.ny + line / args.ny);
    var sum = real(0);
    if args.adds != 0u { sum = y[point]; }
    for (var k = 0u; k < 3u; k++) {
        for (var j = 0u; j < 3u; j++) {
            let across = weights[3u * rows.z + k] * weights[3u * rows.y + j];
            if across == real(0) { continue; }
            let start = ((firsts[rows.z] + k) * args.from_y + firsts[rows.y] + j) * args.from_x + firsts[rows.x];
            for (var i = 0u; i < 3u; i++) {
                let along = weights[3u * rows.x + i];
                if along != real(0) { sum += across * along * x[start + i]; }
            }
        }
    }
    y[point] = sum;
}
