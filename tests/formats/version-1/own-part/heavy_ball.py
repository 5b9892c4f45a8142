from dataclasses import dataclass

import raydomd


@dataclass(frozen=True, kw_only=True)
class HeavyBall(raydomd.Algorithm):
    memory: float = 0.5

    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        velocity = self.memory * state.get("velocity", 0) + local.gradient(y)
        return {"x": local.mirror_step(y, velocity), "velocity": velocity}
