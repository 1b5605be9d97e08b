{
 "authority": "Tiny Health",
 "shards": 1,
 "sources": {
  "surgery": {
   "files": "data/surgery/*",
   "rows": "operations",
   "columns": {
    "id": "id",
    "date": "date",
    "hospital": "hospital",
    "surgeon": "surgeon"
   },
   "simulated": true
  }
 },
 "indicators": {
  "mortality": {
   "source": "surgery",
   "outcome": "died",
   "better": "lower",
   "baseline": {
    "from": "2023-01-01",
    "to": "2023-07-19"
   },
   "primary": {
    "procedure": "cusum",
    "odds_ratio": 2,
    "limit": 3
   },
   "supporting": [],
   "risk": {
    "file": "config/mortality.json"
   }
  }
 },
 "reports": {
  "design": false
 }
}