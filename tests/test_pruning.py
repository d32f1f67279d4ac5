import vualg
from vualg.pruning import pruned


def test_parts_are_dropped_until_none_can_be():
    schema = vualg.parse("relation R(a: int) view V = R view W = select[a > 9](R)")
    told = []

    def is_right(candidate, grown):
        told.append((str(candidate), grown))
        return schema.prove(f"R = {candidate}").verdict == "holds"

    clumsy = schema.expression("select[a < 0](V) | (select[a >= 0](V) - (W - V))")
    assert str(pruned(clumsy, is_right)) == "V"
    assert ("select[a < 0](V)", False) in told
    assert ("V | (select[a >= 0](V) - (W - V))", True) in told
