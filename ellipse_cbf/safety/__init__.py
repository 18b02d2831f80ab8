"""All that the guarantee rests on. docs/explanation/proof.md names the function for each step.

In reading order: `drives`, `history`, `envelopes`, `bodies`, `pairs`, `gaps`, `floors`,
`speed_limits`, `stop_check`. What other stages hand in, a command for each robot and a normal for
each pair, is a hint and may be anything.
"""
