import os
from functools import partial
from collections import defaultdict
from scip_intdisj import bridge
from scip_intdisj.plugin.ledger import Ledger
E=lambda k,d: type(d)(os.environ.get(k,d))
class Effort:
    def __init__(self, model, settings, statistics):
        self.model, self.settings, self.statistics = model, settings, statistics
        self.node, self.rounds = -1, 0
        self.scip=bridge.address(model); self.ledger=Ledger(self.scip)
        self.z=0; self.gain=defaultdict(float); self.work=defaultdict(float); self.sec=defaultdict(float)
        self.rate={}; self.last={}; self.wait=defaultdict(float)
        if not settings["effort/adaptive"]:
            model.setParam("separating/maxaddrounds",E("MA",-1))
    def wanted(self, has_user):
        m=self.model
        if self.settings["effort/adaptive"]: return False
        n=m.getNTotalNodes(); z=m.getLPObjVal()
        if n!=self.node: self.node,self.rounds=n,0
        elif self.last:
            sh=self.ledger.shares(z-self.z)
            for k,w in self.last.items():
                self.gain[k]+=sh.get(k,0)
                a,b=self.rate.get(k,(0,0)); self.rate[k]=(0.7*a+sh.get(k,0),0.7*b+w)
        self.last={}
        self.ledger.release(); self.z=z
        self.rounds+=1
        if m.getDepth()>E("MD",1000): return False
        if m.getDepth()==0:
            self.first=bridge.api().SCIPgetNRootLPIterations(self.scip)==0
            if m.getSolvingTime()>E("TS",0.85)*m.getParam("limits/time"): return False
            if self.first and m.getSolvingTime()>E("T1",0.4)*m.getParam("limits/time"): return False
            if sum(self.work.values())>E("WB",1e9)*1e6: return False
        lim=self.settings["maxrounds" if m.getDepth() else "maxroundsroot"]
        return lim<0 or self.rounds<=lim
    def run(self, round_, generators):
        import time
        best=max([a/b for a,b in self.rate.values() if b],default=0)
        for g in generators:
            if g.name in E("SKIP","").split(",") or (E("ONLY","") and g.name not in E("ONLY","").split(",")): continue
            if round_.lp.depth and g.name in E("TSKIP","").split(","): continue
            if round_.lp.depth==0 and self.first and self.rounds>E("FR",1000) and g.name!="cycles": continue
            if E("BANDIT",0) and best>0 and g.name in self.rate and self.rate[g.name][1]:
                a,b=self.rate[g.name]
                self.wait[g.name]+=max(E("FLOOR",0.1),min(1,2*a/b/best))
                if self.wait[g.name]<1 and (round_.added or g.name not in("cycles","splits")): continue
                self.wait[g.name]=max(0,self.wait[g.name]-1)
            round_.on_row=partial(self.ledger.record,g.name); w=round_.work; t=time.process_time()
            if not round_.stopped(): g.run(round_, self.settings["size"])
            self.last[g.name]=round_.work-w; self.work[g.name]+=round_.work-w; self.sec[g.name]+=time.process_time()-t
    def end_run(self):
        self.ledger.release(); self.last={}
        tot=sum(self.gain.values()) or 1
        if E("LOG",0): print({k:f"{self.gain[k]/tot:.2f} w{self.work[k]/1e6:.2f} s{self.sec[k]:.2f}" for k in self.work})
    def close(self): pass
