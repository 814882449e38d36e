# Unix GIDs, by a project's UUID or by customer-slug/project-slug. Read again for each request.
0f3c6a1e-7b52-4d09-9c84-5e2a61d7b3f8: 30041
university/climate: 30042
