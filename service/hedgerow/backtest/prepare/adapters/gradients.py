"""Tables of gradients: a column for each coordinate of a linear cost."""

from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.metrics.sums import Sums
from hedgerow.backtest.prepare.adapters.base import Adapter, built_in
from hedgerow.backtest.prepare.table import Block
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.sessions.state import Played


class Gradients(Adapter):
    def defaults(self) -> dict[str, Any]:
        return {}

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        if len(block.names) != len(session.model.held):
            cause = f"the table's gradients have {len(block.names)} dimensions"
            raise InvalidError("domain", cause)
        block.refuse(np.isnan(block.values), "every round needs its whole gradient")
        if not session.settings.clip:
            too_steep = np.linalg.norm(block.values, axis=1) > session.game.rising
            fix = f"raise that, or pass {self.options.fix(clip=True)}"
            block.refuse(too_steep, f"the gradient is longer than max_gradient; {fix}")
        return built_in(session, -block.values)

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"point": played.places[:, 0]}

    def score(self, session: AnySession) -> Score:
        return Sums(session)
