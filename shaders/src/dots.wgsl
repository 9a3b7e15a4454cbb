// xₖᵀy for one to four vectors, in one pass. Each workgroup leaves a sum for each, `spacing` apart.

struct Args { first_group: u32, n: u32, count: u32, threads: u32, spacing: u32 }
alias Term = vec4<real>;

@group(0) @binding(1) var<storage, read> y: array<real>;
@group(0) @binding(4) var<storage, read_write> sums: array<real>;
@group(0) @binding(5) var<storage, read> x0: array<real>;
@group(0) @binding(6) var<storage, read> x1: array<real>;
@group(0) @binding(7) var<storage, read> x2: array<real>;
@group(0) @binding(8) var<storage, read> x3: array<real>;

@compute @workgroup_size(GROUP)
fn inner_products(place: Place) {
    var term = Term();
    for (var i = thread_of(place); i < args.n; i += args.threads) {
        var elements = Term(x0[i], 0.0, 0.0, 0.0);
        if args.count > 1u { elements.y = x1[i]; }
        if args.count > 2u { elements.z = x2[i]; }
        if args.count > 3u { elements.w = x3[i]; }
        term += elements * y[i];
    }
    let sum = group_sum(place.lane, term);
    if place.lane < args.count { sums[place.lane * args.spacing + group_of(place)] = sum[place.lane]; }
}
