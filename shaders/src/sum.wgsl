// A sum over a workgroup, in a fixed order. The kernel defines the type `Term`.

var<workgroup> terms: array<Term, GROUP>;

// Every lane must call this, and a barrier must stand between two calls.
fn group_sum(lane: u32, term: Term) -> Term {
    terms[lane] = term;
    workgroupBarrier();
    for (var reach = GROUP / 4u; reach > 0u; reach /= 4u) {
        if lane < reach {
            terms[lane] = (terms[lane] + terms[lane + reach]) + (terms[lane + 2u * reach] + terms[lane + 3u * reach]);
        }
        workgroupBarrier();
    }
    return terms[0];
}
