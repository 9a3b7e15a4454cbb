// The products of some rows of a sparse matrix with x. Another file defines x, and has the entry points.
//
// A row has args.lanes lanes, a power of two. The rows of 32 lanes form a slice, which holds the first entry of each
// lane, then the second, so that neighbours read neighbours. A row with more lanes than that is a slice by itself.

// The numbers of the rows are in `index` from `list` on, or if that is 0 they follow `first_row`.
struct Args { first_group: u32, count: u32, first_row: u32, list: u32, lanes: u32, groups: u32, omega: real }

const SLICE = 32u;
const PADDING = 0xffffffffu;

// Where each slice begins, and the last ends; then perhaps the list.
@group(0) @binding(1) var<storage, read> index: array<u32>;
@group(0) @binding(2) var<storage, read> columns: array<u32>;
@group(0) @binding(3) var<storage, read> values: array<real>;

var<workgroup> shares: array<real, GROUP>;

// Only in a row's first lane is the product `whole`.
struct Product { whole: bool, row: u32, sum: real }

// Every lane must call this.
fn product_in(group: u32, lane: u32) -> Product {
    let thread = group * GROUP + lane;
    let k = thread / args.lanes;
    var sum = real();
    if k < args.count {
        let width = max(SLICE, args.lanes);
        let end = index[thread / width + 1u];
        for (var at = index[thread / width] + thread % width; at < end; at += width) {
            let column = columns[at];
            if column != PADDING { sum += values[at] * x[column]; }
        }
    }
    for (var reach = args.lanes / 2u; reach > 0u; reach /= 2u) {
        shares[lane] = sum;
        workgroupBarrier();
        if lane % args.lanes < reach { sum += shares[lane + reach]; }
        workgroupBarrier();
    }
    let whole = k < args.count && lane % args.lanes == 0u;
    var row = args.first_row + k;
    if whole && args.list != 0u { row = index[args.list + k]; }
    return Product(whole, row, sum);
}
