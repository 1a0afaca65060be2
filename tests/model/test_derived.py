from types import SimpleNamespace

from echosift.model.derived import derived, forget


def test_a_result_is_derived_once_for_each_owner_and_arguments_until_it_is_forgotten():
    calls, (first, second) = [], (SimpleNamespace(name=name) for name in "ab")

    @derived
    def noted(owner, number):
        calls.append((owner.name, number))

    for owner, number in [(first, 1), (first, 1), (first, 2), (second, 1), (first, 2)]:
        noted(owner, number)
    forget(first)
    noted(first, 1), noted(second, 1)
    assert calls == [("a", 1), ("a", 2), ("b", 1), ("a", 1)]
