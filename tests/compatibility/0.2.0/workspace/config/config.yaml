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
  },
  "infections": {
   "files": "data/infections/*",
   "rows": "counts",
   "columns": {
    "date": "date",
    "hospital": "site",
    "exposure": "beds"
   },
   "exposure_name": "bed days",
   "simulated": true
  }
 },
 "indicators": {
  "mortality": {
   "source": "surgery",
   "outcome": "died",
   "better": "lower",
   "baseline": {
    "from": "2023-04-11",
    "to": "2023-07-19"
   },
   "primary": {
    "procedure": "cusum",
    "odds_ratio": 2,
    "limit": 3
   },
   "supporting": [],
   "compare_with": "peers",
   "usual_spread": 0,
   "priority": 1,
   "risk": {
    "file": "config/mortality.json"
   }
  },
  "infections": {
   "source": "infections",
   "outcome": "infections",
   "split_by": "kind",
   "per": 1000,
   "better": "lower",
   "baseline": {
    "from": "2023-04-11",
    "to": "2023-07-19"
   },
   "supporting": [],
   "primary": {
    "procedure": "cusum",
    "rate_ratio": 2,
    "limit": 5
   }
  }
 },
 "reports": {
  "design": false,
  "variants": [
   "pseudonymised"
  ]
 },
 "mail": {
  "from": "seqmon@example.org",
  "server": {
   "host": "127.0.0.1",
   "port": 36263,
   "username": "seqmon",
   "ca_file": "ca.pem",
   "security": "starttls"
  },
  "authority": [
   "director@example.org"
  ],
  "hospitals": {
   "North": "north@example.org",
   "South": "south@example.org"
  },
  "surgeons": {
   "Ames": "ames@example.org",
   "Bell": "bell@example.org",
   "Cole": "cole@example.org"
  },
  "hold": "nothing",
  "regions": {
   "All": "region@example.org"
  }
 },
 "live_from": "2023-08-29",
 "reviews": {
  "stages": {
   "new": {
    "due": 2,
    "tell": [
     "analyst@example.org"
    ]
   },
   "data_check": {
    "due": 5,
    "tell": [
     "hospital"
    ]
   }
  }
 },
 "units": {
  "regions": {
   "All": {
    "hospitals": [
     "North",
     "South"
    ]
   }
  }
 }
}