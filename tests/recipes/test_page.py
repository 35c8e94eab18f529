from tests.recipes.support import EXAMPLES, blocks


def test_the_code_that_needs_hydra_or_ray_is_quoted_from_the_tested_examples():
    paths = [*EXAMPLES.glob("hydra_sweep/**/*.yaml"), *EXAMPLES.rglob("*.py")]
    sources = [path.read_text(encoding="utf-8") for path in paths]
    quoted = blocks("py") + blocks("yaml")
    assert len(quoted) == 4
    for block in quoted:
        assert any(block in source for source in sources), block
