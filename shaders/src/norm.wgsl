// Norms in one pass and at any scale, by Blue's method. Each workgroup leaves the sums of the squares of its small,
// middling and large elements, and the number of those that are not finite.

struct Args { first_group: u32, n: u32, threads: u32, alpha: real }
alias Term = vec4<real>;

@group(0) @binding(1) var<storage, read> x: array<real>;
@group(0) @binding(3) var<storage, read_write> y: array<real>;
@group(0) @binding(4) var<storage, read_write> sums: array<Term>;

fn square(element: real) -> Term {
    if !is_finite(element) { return Term(0.0, 0.0, 0.0, 1.0); }
    let small = abs(element) < SMALL;
    let large = abs(element) > LARGE;
    let scaled = element * select(select(real(1.0), SHIFT, small), 1.0 / SHIFT, large);
    return select(Term(), Term(scaled * scaled), vec4(small, !small && !large, large, false));
}

fn finish(place: Place, term: Term) {
    let sum = group_sum(place.lane, term);
    if place.lane == 0u { sums[group_of(place)] = sum; }
}

@compute @workgroup_size(GROUP)
fn norm(place: Place) {
    var sum = Term();
    for (var i = thread_of(place); i < args.n; i += args.threads) {
        sum += square(x[i]);
    }
    finish(place, sum);
}

@compute @workgroup_size(GROUP)
fn axpy_norm(place: Place) {
    let alpha = factor(args.alpha);
    var sum = Term();
    for (var i = thread_of(place); i < args.n; i += args.threads) {
        let element = y[i] + alpha * x[i];
        y[i] = element;
        sum += square(element);
    }
    finish(place, sum);
}
