import numpy as np, time
from scip_intdisj import bridge
from scip_intdisj.handlers.lookahead.matrix import LiftedMatrix
from scip_intdisj.handlers.lookahead.search import Search, E
from scip_intdisj.plugin.generator import Generator
from scip_intdisj.plugin.round import WHOLE, Round
from scip_intdisj.plugin.statistics import Label
HALFSPACE = Label("halfspace", "outer_product")

def polish(lp, columns, values):
    api, scip, slot = bridge.api(), lp.columns.scip, bridge.slot()
    heuristic = api.SCIPfindHeur(scip, b"subnlp")
    if not heuristic or not api.SCIPisNLPConstructed(scip): return
    point = lp.point.copy(); point[columns] = values
    point = np.where(lp.structure.integer, np.round(point), point)
    api.SCIPcreateSol(scip, slot, None)
    api.SCIPsetSolVals(scip, slot.item(), len(point), lp.columns.variables, point)
    api.SCIPapplyHeurSubNlp(scip, heuristic, np.zeros(1, np.intc), slot.item(), None)
    api.SCIPfreeSol(scip, slot)

class LookAhead(Generator):
    name = "lookahead"
    def __init__(self):
        self.search=None; self.node=None; self.calls=0
    def run(self, round_, size):
        lp=round_.lp; m=lp.model
        node=m.getNTotalNodes()
        if node==self.node and (lp.depth or self.calls>=E("CALLS",3) or (lp.upper-lp.lower)[self.search.lifted.factors].sum()>0.9*2*self.search.lifted.half.sum()): return
        self.calls+=1
        self.node=node
        f=lp.structure.products.factors; f=f[lp.boxed[f]&((lp.upper-lp.lower)[f]>1e-4*np.abs(lp.point[f]))]
        if len(f)<2: self.node=None; return
        t0=time.process_time()
        with round_.timed(HALFSPACE):
            usable=np.array([not n.startswith((WHOLE,b"minor",b"intdisj_halfspace")) for n in lp.row_names()],bool)
            c=lp.objective()
            s=Search(LiftedMatrix(round_.box,f),c,usable,round_.settings["rowproducts"])
            if self.search is not None and E("WARM",1): s.start_from(self.search)
            self.search=s; z=c@lp.point; hist=[]; pol=E("POL",60)
            while s.iterations<(E("ITT",400) if lp.depth else E("IT",3000)) and not round_.stopped():
                s.advance(int(min(100,15+0.15*s.iterations)))
                if s.iterations>=pol and s.bound>z and pol<1000:
                    polish(lp,f,s.factor_values); pol*=3
                cut=bridge.api().SCIPgetCutoffbound(lp.columns.scip); hist.append(s.bound)
                if E("V",0): print(s.iterations,f"z {z:.6g} bound {s.bound:.8g} est {s.estimate:.8g} cut {cut:.8g} om {s._weight:.2g} pool {[len(p.keys) for p in s._pools]} w {s.work/1e6:.2f} t {time.process_time()-t0:.2f}",flush=True)
                if s.bound>cut: break
                rem=min(cut-s.bound,abs(s.bound-z))
                if len(hist)>3 and max(abs(s.estimate-s.bound),s.bound-hist[-4])<E("TOL",0.1)*rem+1e-8*abs(s.bound): break
            round_.work+=s.work
            round_.submit(s.cut(lp.depth>0),HALFSPACE,whole=True)
