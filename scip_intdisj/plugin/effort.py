import os
E=lambda k,d: type(d)(os.environ.get(k,d))
class Effort:
    def __init__(self, model, settings, statistics):
        self.model, self.settings = model, settings
        self.node, self.rounds = -1, 0
        if not settings["effort/adaptive"]:
            model.setParam("separating/maxaddrounds",-1)
            model.setParam("propagating/obbt/itlimitfactor",E("OB",10.0))
    def wanted(self, has_user):
        m=self.model
        if self.settings["effort/adaptive"]: return False
        n=m.getNTotalNodes()
        if n!=self.node: self.node,self.rounds=n,0
        self.rounds+=1
        if m.getDepth()==0:
            from scip_intdisj import bridge
            import ctypes
            self.first=bridge.api().SCIPgetNRootLPIterations(bridge.address(m))==0
            if m.getSolvingTime()>E("TS",0.85)*m.getParam("limits/time"): return False
            if self.first and m.getSolvingTime()>0.4*m.getParam("limits/time"): return False
        lim=self.settings["maxrounds" if m.getDepth() else "maxroundsroot"]
        return lim<0 or self.rounds<=lim
    def run(self, round_, generators):
        for g in generators:
            if g.name in E("SKIP",""): continue
            if round_.lp.depth==0 and self.first and self.rounds>E("FR",1000) and g.name!="cycles": continue
            if not round_.stopped(): g.run(round_, self.settings["size"])
    def end_run(self): pass
    def close(self): pass
