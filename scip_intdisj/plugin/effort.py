class Effort:
    def __init__(self, model, settings, statistics):
        self.model, self.settings = model, settings
        self.node, self.rounds = -1, 0
    def wanted(self, has_user):
        m=self.model
        if self.settings["effort/adaptive"]: return False
        n=m.getNTotalNodes()
        if n!=self.node: self.node,self.rounds=n,0
        self.rounds+=1
        lim=self.settings["maxrounds" if m.getDepth() else "maxroundsroot"]
        return lim<0 or self.rounds<=lim
    def run(self, round_, generators):
        for g in generators:
            if not round_.stopped(): g.run(round_, self.settings["size"])
    def end_run(self): pass
    def close(self): pass
