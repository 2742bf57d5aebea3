"""Why a verdict holds, in one clause that needs no algebraic geometry."""

NO_ROUTE = "no second set of loadings was found, and no proof that there is none"
TOO_LARGE = "no second set of loadings was found, and the count that would rule one out is too large"


def reason(proof: dict, witness: dict | None) -> str:
    if witness is not None:
        if witness["kind"] != "dependent_terms":
            return "a combination of the terms a b' has rank one too, and can replace one of them"
        if len(witness["support"]) == 1:
            return f"factor {witness['support'][0] + 1} has a zero loading column"
        return "the terms a b' are linearly dependent, so fewer factors give the same model"
    if proof["kind"] == "omega":
        return "Omega has full rank, so no combination of two or more terms a b' has rank one"
    if proof["kind"] == "count" and proof["non_real"]:
        return "an exact count shows that every other rank-one combination of the terms a b' is non-real"
    if proof["kind"] == "count":
        return "an exact count shows that the terms a b' are the only rank-one matrices in their span"
    if proof.get("tetrads"):
        return "a sum of squares shows that no real combination of two or more terms a b' has rank one"
    return "exact elimination shows that no real combination of two or more terms a b' has rank one"
