import raydomd


class Plain(raydomd.Algorithm):
    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        return {"x": local.mirror_step(y, local.gradient(y))}
