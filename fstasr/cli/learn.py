"""`fstasr learn`: the commands that learn pronunciations."""

from cyclopts import App

app = App(name="learn", help="Learn pronunciations from speech or from a dictionary.")
for _name, _target, _summary in [
    ("phones", "learn_lexicon:phones", "Find the phones that were said in each word."),
    ("lexicon", "learn_lexicon:lexicon", "Learn a lexicon with variants and probabilities."),
    ("rules", "learn_rules:rules", "Learn the probabilities of rules, or propose rules."),
    ("trees", "learn_trees:trees", "Learn trees that predict pronunciations from their context."),
    ("g2p", "learn_g2p:g2p", "Learn trees that predict a word's phones from its letters."),
    ("report", "learn_report:report", "Describe how pronunciations vary."),
]:
    app.command(f"fstasr.cli.{_target}", name=_name, help=_summary)
