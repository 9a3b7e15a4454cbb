// A partition method, one thread a row. A system is cut into tiles, whose last rows are separators. Parallel cyclic
// reduction in workgroup memory expresses each other unknown by the separators to its left and right. These form a
// tridiagonal system, cyclic if this one is, that is solved in the same way.
//
// args.first is the width of a tile, a power of two; short systems share a workgroup. A row of this system stands
// for args.second rows of the user's. The scratch has a plane for each of a, c and d.

// a x_left + xᵢ + c x_right = d.
struct Link { a: real, c: real, d: real }

@group(0) @binding(7) var<storage, read_write> coarse_lower: array<real>;
@group(0) @binding(8) var<storage, read_write> coarse_diagonal: array<real>;
@group(0) @binding(9) var<storage, read_write> coarse_upper: array<real>;
@group(0) @binding(10) var<storage, read_write> coarse_x: array<real>;

// Separate arrays keep neighbouring lanes in different banks.
var<workgroup> tile_a: array<real, GROUP>;
var<workgroup> tile_c: array<real, GROUP>;
var<workgroup> tile_d: array<real, GROUP>;
var<workgroup> verdicts: array<atomic<u32>, GROUP>;

fn tiles() -> u32 {
    return (args.n + args.first - 1u) / args.first;
}

fn share(lane: u32, link: Link) {
    tile_a[lane] = link.a;
    tile_c[lane] = link.c;
    tile_d[lane] = link.d;
}

fn link_of(lane: u32) -> Link {
    return Link(tile_a[lane], tile_c[lane], tile_d[lane]);
}

fn stored(system: u32, i: u32) -> Link {
    let plane = args.n * args.systems;
    let slot = system * args.n + i;
    return Link(scratch[slot], scratch[plane + slot], scratch[2u * plane + slot]);
}

// Eliminates a row's two neighbours. One that is absent is given as x_left = x_left, or the same on the right.
fn eliminate(row: Link, left: Link, right: Link) -> Equation {
    let b = 1.0 - row.a * left.c - row.c * right.a;
    let size = 1.0 + abs(row.a * left.c) + abs(row.c * right.a);
    let d = row.d - row.a * left.d - row.c * right.d;
    return Equation(-row.a * left.a, select(real(), b, is_pivot(b, size)), -row.c * right.c, d);
}

const NO_LEFT = Link(-1.0, 0.0, 0.0);
const NO_RIGHT = Link(0.0, -1.0, 0.0);

// Divides a row by its diagonal, or records against the tile that begins at lane `head` why that is unsafe.
fn normalized(row: Equation, head: u32, i: u32) -> Link {
    if !is_sound(row) {
        atomicMax(&verdicts[head], NOT_FINITE);
    } else if row.b == 0.0 || (abs(row.a) + abs(row.c)) / GROWTH > abs(row.b) {
        atomicMax(&verdicts[head], bad_pivot(i * args.second));
    } else {
        return Link(row.a / row.b, row.c / row.b, row.d / row.b);
    }
    return Link();
}

@compute @workgroup_size(GROUP)
fn reduce_tiles(place: Place) {
    let lane = place.lane;
    let width = args.first;
    let tile = thread_of(place) / width;
    let system = tile / tiles();
    let k = lane % width;
    let head = lane - k;
    let i = tile % tiles() * width + k;
    // The number of the tile's separator, which is also the number of its other rows.
    let inner = min(width, args.n - (i - k)) - 1u;
    let is_row = system < args.systems && k <= inner;

    atomicStore(&verdicts[lane], 0u);
    workgroupBarrier();
    var link = Link();
    if is_row { link = normalized(equation(start_of(system), i), head, i); }
    for (var reach = 1u; reach < width; reach *= 2u) {
        share(lane, link);
        workgroupBarrier();
        if is_row && k < inner {
            var left = NO_LEFT;
            var right = NO_RIGHT;
            if k >= reach { left = link_of(lane - reach); }
            if k + reach < inner { right = link_of(lane + reach); }
            link = normalized(eliminate(link, left, right), head, i);
        }
        workgroupBarrier();
    }
    share(lane, link);
    workgroupBarrier();

    // A single tile has one separator, which is its own neighbour on both sides, so the system is solved here.
    var solution = real();
    if is_row && tiles() == 1u {
        var left = NO_LEFT;
        var right = NO_RIGHT;
        if inner > 0u {
            left = link_of(head + inner - 1u);
            right = link_of(head);
        }
        let row = eliminate(link_of(head + inner), left, right);
        let pivot = row.a + row.b + row.c;
        if is_pivot(pivot, abs(row.a) + abs(row.b) + abs(row.c)) {
            let separator = row.d / pivot;
            solution = select(link.d - (link.a + link.c) * separator, separator, k == inner);
            atomicMax(&verdicts[head], select(NOT_FINITE, SOLVED, is_finite(solution)));
        } else {
            atomicMax(&verdicts[head], bad_pivot(inner * args.second));
        }
    }
    workgroupBarrier();

    if is_row {
        let verdict = atomicLoad(&verdicts[head]);
        if k == 0u && verdict != 0u { atomicMax(&statuses[args.first_system + system], verdict); }
        if tiles() > 1u {
            let plane = args.n * args.systems;
            let slot = system * args.n + i;
            scratch[slot] = link.a;
            scratch[plane + slot] = link.c;
            scratch[2u * plane + slot] = link.d;
        } else if verdict == SOLVED {
            x[start_of(system) + i * args.stride] = solution;
        }
    }
}

// The equations of the separators, one thread each.
@compute @workgroup_size(GROUP)
fn gather_separators(place: Place) {
    let tile = thread_of(place);
    let system = tile / tiles();
    if system >= args.systems { return; }
    let head = tile % tiles() * args.first;
    let i = min(head + args.first, args.n) - 1u;
    let next = (i + 1u) % args.n;
    var left = NO_LEFT;
    var right = NO_RIGHT;
    if i > head { left = stored(system, i - 1u); }
    // The last tile may be nothing but its separator.
    if next + 1u < args.n { right = stored(system, next); }
    let row = eliminate(stored(system, i), left, right);
    coarse_lower[tile] = row.a;
    coarse_diagonal[tile] = row.b;
    coarse_upper[tile] = row.c;
    coarse_x[tile] = row.d;
}

// All unknowns from the separators.
@compute @workgroup_size(GROUP)
fn expand_tiles(place: Place) {
    let system = thread_of(place) / args.n;
    let i = thread_of(place) % args.n;
    if system >= args.systems || atomicLoad(&statuses[args.first_system + system]) != SOLVED { return; }
    let tile = i / args.first;
    var solution = coarse_x[system * tiles() + tile];
    if (i + 1u) % args.first != 0u && i + 1u < args.n {
        let link = stored(system, i);
        solution = link.d - link.a * coarse_x[system * tiles() + (tile + tiles() - 1u) % tiles()] - link.c * solution;
    }
    if !is_finite(solution) { atomicMax(&statuses[args.first_system + system], NOT_FINITE); }
    x[start_of(system) + i * args.stride] = solution;
}
