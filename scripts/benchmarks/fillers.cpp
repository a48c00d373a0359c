// Speed baseline: add particles to a torus until a cluster wraps in every direction, and print the counts.
//   g++ -std=c++17 -O3 -march=native -o fillers fillers.cpp
//   ./fillers disc|spheroid|box|hybrid|arc P1 P2 BOX SECONDS SEED
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <random>
#include <string>
#include <vector>
using namespace std;
using V = array<double, 3>;
mt19937_64 rng;
double U() { return (rng() >> 11) * 0x1p-53; }
double dot(const V &a, const V &b) { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2]; }
V cross(const V &a, const V &b) { return {a[1]*b[2]-a[2]*b[1], a[2]*b[0]-a[0]*b[2], a[0]*b[1]-a[1]*b[0]}; }
V lin(double s, const V &a, double t, const V &b) { return {s*a[0]+t*b[0], s*a[1]+t*b[1], s*a[2]+t*b[2]}; }
V unit3() { for (;;) { double a=2*U()-1, b=2*U()-1, s=a*a+b*b; if (s<1) { double q=2*sqrt(1-s); return {a*q, b*q, 1-2*s}; } } }
V unit2() { for (;;) { double a=2*U()-1, b=2*U()-1, s=a*a+b*b; if (s<1 && s>1e-9) { s=1/sqrt(s); return {a*s, b*s, 0}; } } }
array<V,3> frame() { V u=unit3(), w; double n; do { w=cross(u, unit3()); n=dot(w,w); } while (n<1e-6); w=lin(1/sqrt(n), w, 0, w); return {u, w, cross(u,w)}; }
double P1, P2;
// In touch(a, b, r), r points from a's centre to b's.
struct Disc { static constexpr int D=3; V n; static double reach() { return 1; } void draw() { n=unit3(); }  // diameter 1
  static bool touch(const Disc &a, const Disc &b, const V &r) {  // the two chords on the planes' common line overlap
    V t=cross(a.n,b.n); double s=dot(t,t), x=dot(r,b.n), y=dot(r,a.n), p=s/4-x*x, q=s/4-y*y;
    return p>0 && q>0 && fabs(dot(r,t)) <= sqrt(p)+sqrt(q); } };
struct Spheroid { static constexpr int D=3; V u; static double reach() { return 1; } void draw() { u=unit3(); }  // P1 = axis/equator; longest diameter 1
  static bool touch(const Spheroid &A, const Spheroid &B, const V &r) {
    double b=P1>1 ? .5/P1 : .5, k=P1*P1-1, x=dot(r,A.u), y=dot(r,B.u), c=dot(A.u,B.u), rr=dot(r,r);
    auto F=[&](double l) { double p=(1-l)*k, q=l*k;
      return l*(1-l)*(rr-(p*(1+q)*x*x+q*(1+p)*y*y-2*p*q*c*x*y)/((1+p)*(1+q)-p*q*c*c))/(b*b); };
    const double g=.6180339887498949; double lo=0, hi=1, m=1-g, n=g, fm=F(m); if (fm>1) return false; double fn=F(n);
    for (int i=0; i<24; i++) {  // golden section on the concave Perram-Wertheim function
      if (fm>1 || fn>1) return false;
      double top=max({fm+(fm-fn)*(m-lo)/(n-m), fn+(fn-fm)*(hi-n)/(n-m), 1.62*max(fm,fn)});
      if (top<1) return true;
      if (fm<fn) { lo=m; m=n; fm=fn; n=lo+g*(hi-lo); fn=F(n); } else { hi=n; n=m; fn=fm; m=hi-g*(hi-lo); fm=F(m); } }
    return fm<=1 && fn<=1; } };
struct Box { static constexpr int D=3; array<V,3> e;  // 1 x 1 x P1; P2 = 1: aligned
  static double reach() { return sqrt(2+P1*P1); } void draw() { if (P2) e={V{1,0,0},V{0,1,0},V{0,0,1}}; else e=frame(); }
  static bool touch(const Box &a, const Box &b, const V &r) {
    auto half=[](const Box &o, const V &t) { return .5*(fabs(dot(o.e[0],t))+fabs(dot(o.e[1],t))+P1*fabs(dot(o.e[2],t))); };
    auto apart=[&](const V &t) { return fabs(dot(r,t)) > half(a,t)+half(b,t); };
    for (int i=2; i>=0; i--) if (apart(a.e[i]) || apart(b.e[i])) return false;
    if (!P2) for (auto &p : a.e) for (auto &q : b.e) if (apart(cross(p,q))) return false;
    return true; } };
double segment2(const V &u, double h, const V &v, double k, const V &r) {  // squared distance of s u and r + t v, |s|<=h, |t|<=k
  double c=dot(u,v), x=dot(r,u), y=dot(r,v), s=1-c*c>1e-14 ? clamp((x-c*y)/(1-c*c),-h,h) : 0;
  double t=clamp(s*c-y,-k,k); s=clamp(x+t*c,-h,h); V d=lin(1,r,1,lin(t,v,-s,u)); return dot(d,d); }
struct Hybrid { static constexpr int D=3; V u; double h, R;  // capped rods, 1 tip to tip and 0.1 wide; a share P1 are spheres of diameter P2
  static double reach() { return 1; } void draw() { u=unit3(); if (U()<P1) h=0, R=P2/2; else h=.45, R=.05; }
  static bool touch(const Hybrid &a, const Hybrid &b, const V &r) { return segment2(a.u,a.h,b.u,b.h,r) <= (a.R+b.R)*(a.R+b.R); } };
struct Arc { static constexpr int D=2; V u; static inline double R, C, off;  // length 1, central angle P1 degrees; u points to its middle
  static double reach() { double a=P1*M_PI/180; R=1/a; C=R*cos(a/2); off=max(C,0.); return a<M_PI ? 2*R*sin(a/2) : 2*R; }
  void draw() { u=unit2(); }
  static bool touch(const Arc &a, const Arc &b, const V &r) {
    V d=lin(1,r,off,lin(1,a.u,-1,b.u)); double dd=dot(d,d); if (dd>=4*R*R) return false;
    double k=sqrt(R*R/dd-.25); V n={-d[1]*k, d[0]*k, 0};
    for (double s : {1.,-1.}) if (dot(lin(.5,d,s,n),a.u)>=C && dot(lin(-.5,d,s,n),b.u)>=C) return true;
    return false; } };
template <class S> void run(double L, double seconds) {
  constexpr int D=S::D; const double reach=S::reach();
  int m=L/reach; if (m<3) { fprintf(stderr,"box too small\n"); return; }
  struct Entry { V x; int id; }; vector<vector<Entry>> cell(pow(m,D)+.5);
  vector<S> body; vector<int> up; vector<V> shift;  // shift: from a particle to its parent
  auto root=[&](int i, V &d) { d={0,0,0};
    while (up[i]>=0) { int p=up[i]; if (up[p]>=0) shift[i]=lin(1,shift[i],1,shift[p]), up[i]=up[p]; d=lin(1,d,1,shift[i]); i=up[i]; }
    return i; };
  while (clock()<seconds*CLOCKS_PER_SEC) {
    for (auto &c : cell) c.clear();
    body.clear(); up.clear(); shift.clear(); int first[3]={0,0,D==2};
    for (int i=0; !(first[0] && first[1] && first[2]); i++) {
      V x={0,0,0}; int c[3]={0,0,0}; for (int k=0; k<D; k++) { double f=U(); x[k]=f*L; c[k]=f*m; }
      S a; a.draw(); up.push_back(-1); shift.push_back({0,0,0});
      auto join=[&](int j, const V &r) { V p, q; int A=root(i,p), B=root(j,q); V d=lin(1,r,1,lin(1,q,-1,p));
        if (A==B) { for (int k=0; k<D; k++) if (fabs(d[k])>L/2 && !first[k]) first[k]=i+1; return; }
        if (up[A]<up[B]) swap(A,B), d=lin(-1,d,0,d);
        up[B]+=up[A]; up[A]=B; shift[A]=d; };
      for (int dz=-(D==3); dz<=(D==3); dz++) for (int dy=-1; dy<=1; dy++) for (int dx=-1; dx<=1; dx++) {
        int n[3]={c[0]+dx,c[1]+dy,c[2]+dz}; V o=x;
        for (int k=0; k<D; k++) if (n[k]<0) n[k]+=m, o[k]+=L; else if (n[k]==m) n[k]=0, o[k]-=L;
        for (auto &e : cell[n[0]+m*(n[1]+m*n[2])]) { V r={e.x[0]-o[0],e.x[1]-o[1],e.x[2]-o[2]}; if (dot(r,r)>reach*reach) continue;
          const S &b=body[e.id];
          if (S::touch(a,b,r)) join(e.id,r); } }
      body.push_back(a); cell[c[0]+m*(c[1]+m*c[2])].push_back({x,i}); }
    for (int k=0; k<D; k++) printf("%d%c", first[k], k<D-1 ? ' ' : '\n'); } }
int main(int, char **v) { string s=v[1]; P1=atof(v[2]); P2=atof(v[3]); double L=atof(v[4]), t=atof(v[5]); rng.seed(atol(v[6]));
#define GO(name, S) if (s==name) run<S>(L,t);
  GO("disc",Disc) GO("spheroid",Spheroid) GO("box",Box) GO("hybrid",Hybrid) GO("arc",Arc) }
