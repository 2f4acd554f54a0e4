// A small New Keynesian model, to be estimated. The data in inflation.csv were simulated from the values below.

var gap inflation rate demand;
varexo e_demand e_policy;
parameters beta slope response rho;

beta = 0.99;
slope = 0.1;
response = 1.5;
rho = 0.8;

model(linear);
  gap = gap(+1) - (rate - inflation(+1)) + demand;
  inflation = beta*inflation(+1) + slope*gap;
  rate = response*inflation + e_policy;
  demand = rho*demand(-1) + e_demand;
end;

shocks;
  var e_demand; stderr 0.2;
  var e_policy; stderr 0.25;
end;

estimated_params;
  slope, gamma_pdf, 0.2, 0.1;
  response, normal_pdf, 1.7, 0.25;
  rho, beta_pdf, 0.5, 0.2;
  stderr e_demand, inv_gamma_pdf, 0.3, inf;
  stderr e_policy, inv_gamma_pdf, 0.3, inf;
end;

varobs inflation rate;
estimation(datafile = 'inflation.csv');
