// The products of some rows of a sparse matrix with x. Another file defines x, and `finish`, which uses them.

// The block's rows are `rows` if it is `listed`, and otherwise follow `first_row`.
struct Args { first_group: u32, count: u32, first_row: u32, listed: u32, omega: real }
alias Term = real;

const SLICE = 32u;
const PADDING = 0xffffffffu;

@group(0) @binding(1) var<storage, read> offsets: array<u32>;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> values: array<real>;
@group(0) @binding(4) var<storage, read> rows: array<u32>;

fn row_of(k: u32) -> u32 {
    if args.listed != 0u { return rows[k]; }
    return args.first_row + k;
}

// One thread a row. A slice holds the first entries of its rows, then the second, so that neighbours read neighbours.
@compute @workgroup_size(GROUP)
fn short_rows(place: Place) {
    let k = thread_of(place);
    if k >= args.count { return; }
    let end = offsets[k / SLICE + 1u];
    var sum = real();
    for (var at = offsets[k / SLICE] + k % SLICE; at < end; at += SLICE) {
        let column = columns[at];
        if column != PADDING { sum += values[at] * x[column]; }
    }
    finish(row_of(k), sum);
}

// One workgroup a row, whose entries lie together.
@compute @workgroup_size(GROUP)
fn long_rows(place: Place) {
    let k = group_of(place);
    let end = offsets[k + 1u];
    var term = real();
    for (var at = offsets[k] + place.lane; at < end; at += GROUP) {
        term += values[at] * x[columns[at]];
    }
    let sum = group_sum(place.lane, term);
    if place.lane == 0u { finish(row_of(k), sum); }
}
