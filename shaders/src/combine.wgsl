// y = βy + Σ αₖxₖ for one to four vectors, in one pass. The old y is read only if `keeps`.

struct Args { first_group: u32, n: u32, count: u32, keeps: u32, beta: real, a0: real, a1: real, a2: real, a3: real }

@group(0) @binding(1) var<storage, read_write> y: array<real>;
@group(0) @binding(5) var<storage, read> x0: array<real>;
@group(0) @binding(6) var<storage, read> x1: array<real>;
@group(0) @binding(7) var<storage, read> x2: array<real>;
@group(0) @binding(8) var<storage, read> x3: array<real>;

@compute @workgroup_size(GROUP)
fn combine(place: Place) {
    let i = thread_of(place);
    if i >= args.n { return; }
    var sum = factor(args.a0) * x0[i];
    if args.keeps != 0u { sum += factor(args.beta) * y[i]; }
    if args.count > 1u { sum += factor(args.a1) * x1[i]; }
    if args.count > 2u { sum += factor(args.a2) * x2[i]; }
    if args.count > 3u { sum += factor(args.a3) * x3[i]; }
    y[i] = sum;
}
